// The chosen FE's messages between lifelines, as in Figure 5 of RFC 7121.

const LADDER_PAGE = 24, LEAD = 2;

/** @param {Detail} detail @returns {Rung[]} its messages and notes, with the faults among them */
function listRungs(detail) {
  /** @type {Rung[]} */
  const rungs = [];
  let seen = 0, missing = 0;
  for (const rung of detail.rungs) {
    missing += rung.n - seen - (rung.note ? 0 : 1);
    if (missing > 0 && rungs.at(-1)?.style === "skip") rungs.pop();
    if (missing > 0) rungs.push({ at: rung.at, n: seen, note: `${count(missing, "message")} left out of this page`, style: "skip" });
    if (rung.type !== "Heartbeat" || rung.fate || byId("beats").checked) {
      rungs.push(rung);
      missing = 0;
    }
    seen = rung.n;
  }
  for (const f of faultsOfFE()) {
    rungs.push({ at: f.from, n: 0, note: f.mark ? f.text : `fault ${f.id}: ${f.text}`, style: "fault" });
    if (!f.mark && f.to !== null) rungs.push({ at: f.to, n: 0, note: `fault ${f.id} is over: ${f.text}`, style: "fault" });
  }
  return rungs.sort((a, b) => a.at - b.at);
}

/** @param {string} fe @param {number} at */
function showMessagesAt(fe, at) {
  state.ladder = { at, shift: -LEAD };
  chooseFE(fe);
}

function drawLadder() {
  const detail = chosenDetail(), place = byId("ladder");
  if (!detail) return place.replaceChildren();
  const rungs = listRungs(detail), { at, shift } = state.ladder, lastPage = Math.max(0, rungs.length - LADDER_PAGE);
  const found = rungs.findIndex((rung) => rung.at >= at - 0.002), base = found < 0 ? rungs.length : found;
  const first = Math.max(0, Math.min(base + shift, lastPage)), page = rungs.slice(first, first + LADDER_PAGE);
  state.page = { rungs, first };
  byId("position").textContent = `${nameOf(state.fe)} has ${count(detail.messages, "message")}. Rows ${digits(first + Math.min(1, page.length))} to ${digits(first + page.length)} of ${digits(rungs.length)}.`;

  const ends = [state.fe, ...detail.lanes.map((lane) => lane.ce)], xOf = (/** @type {string|undefined} */ id) => (100 * Math.max(0, ends.indexOf(id ?? ""))) / Math.max(1, ends.length - 1);
  const lifelines = ends.map((id) => {
    const line = html("div", html("b", nameOf(id)));
    line.style.left = `${xOf(id)}%`;
    return line;
  });
  place.replaceChildren(fill(html("div.lifelines", ...lifelines), { "aria-hidden": "true" }, []), html("div.rungs", ...page.map((rung) => drawRung(rung, xOf(rung.ce)))));
}

/** @param {Rung} rung @param {number} x where its CE's lifeline is, in percent */
function drawRung(rung, x) {
  const time = html("time", rung.style !== "skip" && elapsed(rung.at, 6));
  if (rung.note) return html("div.rung", time, html(`span.note.${rung.style ?? ""}`, rung.note));
  const [from, to] = (rung.from === "fe" ? [state.fe, rung.ce] : [rung.ce, state.fe]).map(nameOf), { texts } = state.view;
  const arrow = html(`span.arrow.${rung.from === "fe" ? "fe" : "ce"}${rung.dropped ? ".dropped" : ""}`);
  arrow.style.width = `${rung.dropped ? x * 0.8 : x}%`;
  if (rung.dropped && rung.from !== "fe") arrow.style.marginLeft = `${x * 0.2}%`;
  const caption = html("span.caption", html("span.unseen", `${from} to ${to}: `), html("b", rung.type), rung.fate && html("b.bad", ` ${rung.fate}`), ` ${texts[rung.summary ?? 0]}`);
  return html("details", html("summary.rung", time, html("span", caption, arrow)),
    html("pre", `${clock(rung.at)} UTC, ${rung.channel}, ${from} → ${to}, correlator ${rung.id}\n${texts[rung.tree ?? 0]}`));
}

/** A live ladder stands still while someone reads it. */
function isLadderInUse() { return byId("ladder").matches(":has([open]), :has(:focus-visible)"); }

function wireLadder() {
  /** @param {number} at */
  const go = (at, shift = 0) => { state.ladder = { at, shift }; drawLadder(); };
  /** A place is a time and a count from there, which holds as messages come and go. @param {number} rows */
  const turn = (rows) => () => {
    const { rungs, first } = state.page, at = rungs[first]?.at ?? 0;
    go(at, first - rungs.findIndex((rung) => rung.at >= at - 0.002) + rows);
  };
  byId("first").onclick = () => go(-Infinity);
  byId("earlier").onclick = turn(-LADDER_PAGE);
  byId("later").onclick = turn(LADDER_PAGE);
  byId("latest").onclick = () => go(Infinity);
  byId("beats").onchange = () => go(state.ladder.at === Infinity ? Infinity : state.page.rungs[state.page.first]?.at ?? 0);
}
