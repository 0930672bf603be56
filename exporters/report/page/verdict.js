// The top of the page: what someone who has ten seconds needs.

function drawVerdict() {
  const { result, notes, fes } = state.view;
  const orphans = fes.filter((fe) => !fe.master && fe.changed_at !== null && !result.partial), losing = fes.filter((fe) => fe.losing);
  const some = (/** @type {FE[]} */ all, /** @type {string} */ one, /** @type {string} */ many) =>
    all.length === 0 ? [] : [all.length === 1 ? `${nameOf(all[0].id)} ${one}` : `${count(all.length, "FE")} ${many}`];
  const troubles = [...some(orphans, "has no master", "have no master"), ...some(losing, "is not forwarding", "are not forwarding")];
  const failures = [
    ...result.expectations.filter((e) => !e.held).map((e) => `${e.name}: wanted ${e.wanted}, got ${e.got}`),
    ...result.rules.flatMap((r) => r.failures?.slice(0, 1).map((f) => `rule ${r.rule}, ${nameOf(f.fe)}: ${f.text}`) ?? []),
  ];
  const doubts = [...notes, ...(result.records_missed ? [`${count(result.records_missed, "record")} missed, so the figures may be incomplete`] : [])];
  const held = result.expectations.filter((e) => e.held).length, passed = result.rules.filter((r) => r.verdict === "pass").length;
  const facts = [
    result.simulated && "SIMULATED, in virtual time",
    count(result.failovers.length + (result.failovers_omitted ?? 0), "failover"),
    result.expectations.length > 0 && `${held} of ${count(result.expectations.length, "expectation")} held`,
    `${passed} of ${result.rules.length} rules passed, ${result.rules.filter((r) => r.verdict === "fail").length} failed`,
  ].filter(Boolean).join(" · ");

  let [style, word] = ["good", state.isLive ? "✔ HEALTHY" : "✔ PASSED"];
  if (state.lostContact) [style, word] = ["warn", "⚠ NO CONTACT"];
  else if (state.isLive && troubles.length > 0) [style, word] = ["bad", "✖ DOWN"];
  else if (!result.passed) [style, word] = ["bad", state.isLive ? "✖ A RULE FAILED" : "✖ FAILED"];
  else if (fes.length === 0) [style, word] = ["warn", "⚠ NO FE SEEN"];
  else if (passed + held === 0 && !state.isLive) [style, word] = ["warn", "? NOTHING TO JUDGE"];
  else if (troubles.length > 0) style = "warn";
  const lines = [
    ...(state.lostContact ? [`${state.lostContact}. This is how things stood at ${clock(state.view.end)} UTC.`] : []),
    ...troubles.map((text) => (state.isLive ? text : `At the end, ${text}`)), ...failures, ...doubts,
  ];
  show("verdict", html(`div.${style}`, html("strong", word), " ", html("span", facts), lines.length > 0 && html("ul", ...lines.map((line) => html("li", line)))));

  const last = result.failovers.at(-1);
  show("cards", masterCard(), changeCard(last), phaseCard(last), probeCard());
}

/** @param {string} heading @param {HTMLElement} figure @param {Child[]} rest */
function card(heading, figure, ...rest) { return html("div", html("h3", heading), figure, ...rest); }

function masterCard() {
  const { fes } = state.view, heading = state.isLive ? "Master now" : "Master at the end";
  const groups = [...Map.groupBy(fes, (fe) => (fe.master ? nameOf(fe.master) : fe.changed_at === null || state.view.result.partial ? "not known" : "none"))];
  groups.sort((a, b) => b[1].length - a[1].length);
  if (groups.length === 0) return card(heading, html("p.figure.quiet", "not known"));
  const [name, most] = groups[0], since = Math.max(...most.map((fe) => fe.changed_at ?? -1));
  const whose = fes.length === 1 ? `of ${nameOf(fes[0].id)}` : groups.length === 1 ? `of all ${count(fes.length, "FE")}` : `for ${count(most.length, "FE")}`;
  return card(heading, html(name === "none" ? "p.figure.bad" : "p.figure", name),
    html("p.small", whose, since >= 0 && `, since ${clock(since)} UTC`),
    fes.length === 1 && !state.view.result.partial && html("p.small", fes[0].backups ? `Backups: ${fes[0].backups.map(nameOf).join(", ")}` : "No backup is associated."),
    ...groups.slice(1, 5).map(([other, rest]) => html("p.small.warn", `⚠ ${other} for ${rest.length === 1 ? nameOf(rest[0].id) : count(rest.length, "FE")}`)));
}

/** @param {Failover|undefined} f */
function changeCard(f) {
  if (!f) return card("Last failover", html("p.figure.quiet", "none"));
  const at = offsetOf(f.start), change = `${nameOf(f.from)} → ${nameOf(f.to)}`;
  return card(state.view.fes.length > 1 ? `Last failover (${nameOf(f.fe)})` : "Last failover", html(change.length > 16 ? "p.figure.long" : "p.figure", change),
    html("p.small", "Cause: ", html("b", causeOf(f))),
    html("p.small", `${clock(at)} UTC, `, state.isLive ? `${duration(state.view.end - at)} ago` : `at ${elapsed(at)}`));
}

/** @param {Failover|undefined} f */
function phaseCard(f) {
  if (!f) return card("It took", html("p.figure.quiet", "–"));
  const { failovers } = state.view.result, slowest = Math.max(...failovers.map((other) => other.total_ms));
  return card(f.stuck_in ? `Not over: in ${f.stuck_in} after` : "It took", html(f.stuck_in ? "p.figure.bad" : "p.figure", duration(f.total_ms)), phaseBar(f, f.total_ms),
    html("div.key", ...PHASES.map((phase) => html("span", html(`i.swatch.${phase}`), `${phase} ${phaseTime(f, phase)}`))),
    slowest > f.total_ms && html("p.small", `The slowest of ${digits(failovers.length)} took ${duration(slowest)}.`));
}

function probeCard() {
  const { sent, lost, longest_gap_ms: gap } = state.view.result.probes, last = state.view.result.failovers.at(-1);
  if (sent === 0) return card("Packets lost", html("p.figure.quiet", "not measured"), html("p.small", "No probes were sent."));
  return card("Packets lost", html(lost ? "p.figure.bad" : "p.figure.good", lost ? `✖ ${digits(lost)}` : "✔ none"),
    html("p.small", `of ${count(sent, "probe")}`, lost > 0 && !!last?.probes_lost && `; ${digits(last.probes_lost)} in that failover`), html("p.small", `Longest gap: ${duration(gap)}`));
}
