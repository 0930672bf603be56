// A lane for each CE of the chosen FE, between its faults and its forwarding.

const LIVE_SPAN = 60e3, BAR = 20, FAULT_ROWS = 5;

/** @returns {[number, number]} the times at the left and the right */
function timeWindow() {
  const { end } = state.view;
  return state.zoom ?? [state.isLive ? Math.max(0, end - LIVE_SPAN) : 0, Math.max(end, 1)];
}

/** @param {number} from @param {number} to */
function zoomTo(from, to) {
  const span = Math.min(Math.max(to - from, 0.05), Math.max(state.view.end, 1)), left = Math.max(0, Math.min(from, state.view.end - span));
  state.zoom = [left, left + span];
  drawTimeline();
}

class Canvas {
  /** @param {number} width @param {number} left where the lanes start */
  constructor(width, left) {
    const [from, to] = timeWindow();
    this.from = from;
    this.to = to;
    this.root = svg("svg", { width, role: "img" });
    this.left = left;
    this.right = width - 14;
    this.y = 26;
  }

  /** @param {number} at */
  x(at) { return this.left + ((this.right - this.left) * (Math.min(Math.max(at, this.from), this.to) - this.from)) / (this.to - this.from); }

  /** @param {number} x */
  time(x) { return this.from + ((x - this.left) / (this.right - this.left)) * (this.to - this.from); }

  /** @param {number} from @param {number} to */
  shows(from, to) { return to >= this.from && from <= this.to; }

  /** @param {string} text */
  label(text, style = "label", down = 14) { this.root.append(svg("text", { x: 10, y: this.y + down, class: style }, clip(text, this.left - 14))); }

  /**
   * Text that does not fit inside goes beside it, up to room.
   * @param {number} from @param {number} to @param {string} style @param {string} text
   */
  bar(from, to, style, text, room = 0) {
    if (!this.shows(from, to)) return;
    const x = this.x(from), width = Math.max(3, this.x(to) - x), isBeside = clip(text, width - 8) !== text && room - x - width > width;
    this.root.append(svg("g", {},
      svg("title", {}, `${text}: ${elapsed(from)}${to > from ? ` to ${elapsed(to)} (${duration(to - from)})` : ""}`),
      svg("rect", { x, y: this.y, width, height: BAR, rx: 2, class: style }),
      isBeside ? svg("text", { x: x + width + 4, y: this.y + 14 }, clip(text, room - x - width - 6))
        : svg("text", { x: x + 5, y: this.y + 14, class: style }, clip(text, width - 8))));
  }

  /** @param {Stretch[]} beats @param {number} y */
  heartbeats(beats, y) {
    let passed = "", dropped = "";
    for (const beat of beats.filter((b) => this.shows(b.from, b.to))) {
      const x = this.x(beat.from), width = this.x(beat.to) - x;
      if (beat.lost) dropped += `M${x - 3} ${y}l6 6m0 -6l-6 6` + (width > 0 ? `M${x} ${y + 3}h${width}m-3 -3l6 6m0 -6l-6 6` : "");
      else passed += width > 0 ? `M${x} ${y + 1}h${width}v4h${-width}z` : `M${x} ${y}v6`;
    }
    this.root.append(svg("path", { d: passed, class: "beats" }), svg("path", { d: dropped, class: "dropped" }));
  }

  axis() {
    const rough = ((this.to - this.from) * 100) / (this.right - this.left), unit = 10 ** Math.floor(Math.log10(rough));
    const step = unit * ([1, 2, 5].find((n) => n * unit >= rough) ?? 10), { zero } = state.view;
    const decimals = Math.max(0, Math.ceil(3 - Math.log10(step) - 1e-9));
    for (let at = zero + Math.ceil((this.from - zero) / step) * step; at <= this.to; at += step) {
      const x = this.x(at);
      this.root.prepend(svg("path", { d: `M${x} 20V${this.y}`, class: "grid" }),
        svg("text", { x, y: 15, class: "axis", "text-anchor": x > this.right - 24 ? "end" : "middle" }, elapsed(at, decimals)));
    }
  }
}

/** @param {string} text @param {number} width in pixels */
function clip(text, width) {
  const room = Math.floor(width / 7);
  return text.length <= room ? text : room < 2 ? "" : `${text.slice(0, room - 1)}…`;
}

function drawTimeline() {
  const place = byId("timeline"), detail = chosenDetail(), { end } = state.view;
  if (state.dragFrom !== null) return;
  if (!detail) return place.replaceChildren();
  const canvas = (state.canvas = new Canvas(place.clientWidth, 104)), top = canvas.y;
  const fr = faultsOfFE().filter((f) => f.fr).map((f) => ({ ...f, text: f.text.replace("Fr: ", "") }));
  drawFaults(canvas, "faults", faultsOfFE().filter((f) => !f.fr));
  if (fr.length > 0) drawFaults(canvas, "Fr", fr);

  canvas.label("failovers");
  const failovers = state.view.result.failovers.filter((f) => f.fe === state.fe).map((f) => ({ ...f, at: offsetOf(f.start) }));
  failovers.forEach((f, i) => canvas.bar(f.at, f.at + f.total_ms, "failover",
    `${duration(f.total_ms)}${f.stuck_in ? `, stuck in ${f.stuck_in}` : ""}`, canvas.x(failovers[i + 1]?.at ?? Infinity)));
  canvas.y += BAR + 10;

  for (const lane of detail.lanes) {
    canvas.label(nameOf(lane.ce));
    if (lane.link !== nameOf(lane.ce)) canvas.label(lane.link, "axis", 29);
    lane.roles.forEach((role, i) => canvas.bar(role.from, lane.roles[i + 1]?.from ?? end, role.name, role.cause ? `${role.name}: ${role.cause}` : role.name));
    canvas.heartbeats(lane.from_ce, canvas.y + BAR + 3);
    canvas.heartbeats(lane.from_fe, canvas.y + BAR + 11);
    canvas.y += BAR + 25;
  }

  canvas.label("forwarding");
  if (detail.forwarding.length === 0) canvas.root.append(svg("text", { x: canvas.left + 5, y: canvas.y + 14, class: "axis" }, "not measured"));
  for (const s of detail.forwarding.filter((s) => !s.lost)) canvas.bar(s.from, s.to, "forwarding", `${count(s.count, "probe")} delivered`);
  for (const s of detail.forwarding.filter((s) => s.lost)) canvas.bar(s.from, s.to, "lost", `✖ ${digits(s.count)} lost`);
  canvas.y += BAR + 10;

  for (const f of failovers.filter((f) => canvas.shows(f.at, f.at + f.total_ms))) {
    canvas.root.prepend(svg("rect", { x: canvas.x(f.at), y: top, width: canvas.x(f.at + f.total_ms) - canvas.x(f.at), height: canvas.y - top, class: "shade" }));
  }
  canvas.axis();
  const roles = detail.lanes.map((lane) => `${nameOf(lane.ce)}: ${lane.roles.slice(-5).map((role) => `${role.name} from ${elapsed(role.from)}`).join(", ")}`);
  place.replaceChildren(fill(canvas.root, { height: canvas.y, "aria-label": roles.join(". ") }, []));
}

function faultsOfFE() { return state.view.faults.filter((f) => !f.fe || f.fe === state.fe); }

/** Each goes in the first row where it and its text have room. @param {Canvas} canvas @param {string} label @param {Fault[]} faults */
function drawFaults(canvas, label, faults) {
  const top = canvas.y, ends = [0];
  canvas.label(label);
  for (const f of faults.filter((f) => canvas.shows(f.from, f.to ?? Infinity))) {
    const to = f.to ?? state.view.end, x = canvas.x(f.from), width = canvas.x(to) - x, textWidth = Math.min(f.text.length, 60) * 7 + 14;
    let row = ends.findIndex((end) => end <= x);
    if (row < 0) row = Math.min(ends.length, FAULT_ROWS - 1);
    const hasRoom = (ends[row] ?? 0) <= x, end = x + width + (width < textWidth && hasRoom ? textWidth : 0);
    canvas.y = top + row * (BAR + 3);
    canvas.bar(f.from, to, f.mark ? "mark" : "fault", f.text, Math.min(end, canvas.right));
    ends[row] = Math.max(ends[row] ?? 0, end);
  }
  canvas.y = top + ends.length * (BAR + 3) + 4;
}

function wireTimeline() {
  const place = byId("timeline"), marquee = svg("rect", { y: 0, height: "100%", class: "drag" });
  /** @param {number} left @param {number} right how far each edge moves, in widths */
  const move = (left, right) => () => {
    const [from, to] = timeWindow();
    zoomTo(from + left * (to - from), to + right * (to - from));
  };
  const reset = () => { state.zoom = null; drawTimeline(); };
  /** @type {[string, string[], () => void][]} */
  const actions = [["left", ["ArrowLeft"], move(-0.25, -0.25)], ["right", ["ArrowRight"], move(0.25, 0.25)],
    ["in", ["+", "="], move(0.25, -0.25)], ["out", ["-"], move(-0.5, 0.5)], ["all", ["0"], reset]];
  for (const [id, , act] of actions) byId(id).onclick = act;
  place.onkeydown = (event) => {
    const act = actions.find(([, keys]) => keys.includes(event.key))?.[2];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
  };

  const xOf = (/** @type {PointerEvent} */ event) => event.clientX - place.getBoundingClientRect().left;
  place.onpointerdown = (event) => { state.dragFrom = xOf(event); place.setPointerCapture(event.pointerId); };
  place.onpointermove = (event) => {
    if (state.dragFrom !== null) state.canvas?.root.append(fill(marquee, { x: Math.min(state.dragFrom, xOf(event)), width: Math.abs(state.dragFrom - xOf(event)) }, []));
  };
  place.onpointerup = place.onpointercancel = (event) => {
    const from = state.dragFrom, to = xOf(event);
    state.dragFrom = null;
    marquee.remove();
    if (from === null || !state.canvas || event.type !== "pointerup" || Math.abs(from - to) < 5) return;
    zoomTo(state.canvas.time(Math.min(from, to)), state.canvas.time(Math.max(from, to)));
  };
  addEventListener("resize", drawTimeline);
}
