const PHASES = /** @type {const} */ (["detect", "backup", "associate", "restore"]);

/** @param {string|undefined} id */
function nameOf(id) { return id ? state.view.names[id] ?? id : "none"; }

/** @param {number} n */
function digits(n) { return n.toLocaleString("en-US"); }

/** @param {number} n @param {string} what */
function count(n, what) { return `${digits(n)} ${what}${n === 1 ? "" : "s"}`; }

/** @param {number} ms */
function duration(ms) {
  if (ms > 0 && ms < 0.1) return `${(ms * 1000).toFixed(0)} µs`;
  if (ms < 1000) return `${ms.toFixed(ms === 0 ? 0 : ms < 1 ? 2 : 1)} ms`;
  if (ms < 120e3) return `${(ms / 1000).toFixed(2)} s`;
  return ms < 7200e3 ? `${(ms / 60e3).toFixed(1)} min` : `${(ms / 3600e3).toFixed(1)} h`;
}

/** Keeps what Date drops below a millisecond. @param {string} time */
function offsetOf(time) {
  const whole = (/** @type {string} */ t) => Date.parse(t.replace(/\.\d+/, ""));
  const fraction = (/** @type {string} */ t) => 1000 * Number(t.match(/\.\d+/)?.[0] ?? 0);
  return whole(time) - whole(state.view.start) + fraction(time) - fraction(state.view.start);
}

/** @param {number} at */
function utc(at) { return new Date(Date.parse(state.view.start) + at).toISOString(); }

/** @param {number} at */
function clock(at) { return utc(at).slice(11, 23); }

/** Seconds from time 0. @param {number} at */
function elapsed(at, decimals = 3) { return `${(Number(((at - state.view.zero) / 1000).toFixed(decimals)) + 0).toFixed(decimals)} s`; }

/** @param {Failover} f */
function causeOf(f) {
  if (!f.fault) return f.cause;
  return `${f.cause}${f.fault.link ? ` of ${f.fault.link}` : ""}${f.fault.match ? ` (${f.fault.match})` : ""}`;
}

/** A dash stands for a phase that was not reached, or not seen. @param {Failover} f @param {typeof PHASES[number]} phase */
function phaseTime(f, phase) {
  if (f.partial && phase === "detect") return "–";
  return f.stuck_in && PHASES.indexOf(phase) > PHASES.findIndex((p) => p === f.stuck_in) ? "–" : duration(f[`${phase}_ms`]);
}

/** @param {Failover} f @param {number} longest the time that fills the bar */
function phaseBar(f, longest) {
  const bar = fill(html("div.phases"), { role: "img", "aria-label": PHASES.map((p) => `${p} ${duration(f[`${p}_ms`])}`).join(", ") }, []);
  for (const phase of PHASES.filter((p) => f[`${p}_ms`] > 0)) {
    const part = fill(html(`i.${phase}`), { title: `${phase}: ${duration(f[`${phase}_ms`])}` }, []);
    part.style.width = `${(100 * f[`${phase}_ms`]) / longest}%`;
    bar.append(part);
  }
  return bar;
}
