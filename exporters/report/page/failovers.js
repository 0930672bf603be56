const FAILOVER_PAGE = 10;

function drawFailovers() {
  const { failovers, failovers_omitted: omitted, probes } = state.view.result, order = byId("order").value;
  byId("sorter").hidden = failovers.length <= FAILOVER_PAGE;
  if (failovers.length === 0) return show("failovers", html("p.quiet", "None."));
  const sorted = [...failovers];
  if (order === "slowest") sorted.sort((a, b) => b.total_ms - a.total_ms);
  else if (order === "latest" && failovers.length > FAILOVER_PAGE) sorted.reverse();
  const shown = sorted.slice(0, state.failoverRows), longest = Math.max(...shown.map((f) => f.total_ms));

  const headings = [html("th.number", "At"), html("th", "FE"), html("th", "Master"), html("th", "Cause"), html("th", "Phases"),
    ...PHASES.map((phase) => html("th.number", html(`i.swatch.${phase}`), phase)), html("th.number", "total"), html("th.number", "lost"), html("th", html("span.unseen", "Show"))];
  const rows = shown.map((f) => html(state.failover === f.fe + f.start ? "tr.chosen" : "tr",
    html("td.number", elapsed(offsetOf(f.start))), html("td", nameOf(f.fe)), html("td.short", `${nameOf(f.from)} → ${nameOf(f.to)}`),
    html("td.cause", causeOf(f), f.stuck_in && html("b.bad", ` ✖ stuck in ${f.stuck_in}`)), html("td.chart", phaseBar(f, longest)),
    ...PHASES.map((phase) => html("td.number", phaseTime(f, phase))), html("td.number", html("b", duration(f.total_ms))),
    html("td.number", probes.sent ? digits(f.probes_lost ?? 0) : "–"),
    html("td", button("Show", `the failover of ${nameOf(f.fe)} at ${elapsed(offsetOf(f.start))}`, () => showFailover(f)))));
  const more = () => { state.failoverRows *= 5; drawFailovers(); };
  show("failovers", table(headings, rows), (shown.length < failovers.length || !!omitted) && html("p.quiet.small",
    `${digits(shown.length)} of ${digits(failovers.length + (omitted ?? 0))}. `, !!omitted && `The first ${digits(omitted)} are not in this page. `,
    shown.length < failovers.length && button("More", "failovers", more)));
}

/** @param {Failover} f */
function showFailover(f) {
  const at = offsetOf(f.start), margin = Math.max(f.total_ms / 2, 1);
  state.failover = f.fe + f.start;
  zoomTo(at - margin, at + f.total_ms + margin);
  showMessagesAt(f.fe, at);
}
