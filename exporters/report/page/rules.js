const VERDICTS = { fail: ["b.bad", "✖ fail"], pass: ["span.good", "✔ pass"], unknown: ["span.quiet", "? unknown"] };

/** @type {Record<string, string>} */
const MEANINGS = {
  "first-ce": "The FE begins with the first CE of its list.",
  "cold-single-association": "In cold standby it has one association.",
  "hot-associates-all": "In hot standby it tries every CE.",
  "next-master": "The new master is the one whose turn it is.",
  "dead-interval": "It gives a silent master up after CEHDI.",
  "events-to-all": "Every associated CE gets its events.",
  "event-order": "PrimaryCEDown comes before PrimaryCEChanged.",
  "event-values": "They name the old master and the new one.",
  "fencing": "A backup's Config has no answer and no effect.",
  "backup-served": "A backup's queries and heartbeats are answered.",
  "heartbeats": "Each CE hears from it within FEHI.",
  "redirect-master-only": "Only the master gets redirected packets.",
  "ce-setup-dropped": "A Setup from a CE has no answer.",
  "forwarding-policy": "Without a master it forwards as its policy says.",
};

/** @param {keyof typeof VERDICTS} verdict */
function verdictCell(verdict) { return html("td.short", html(VERDICTS[verdict][0], VERDICTS[verdict][1])); }

/** @param {Finding} f */
function drawFinding(f) {
  const at = offsetOf(f.time), first = Math.min(at, ...f.messages.map((m) => offsetOf(m.time)));
  const look = () => { showMessagesAt(f.fe, first); byId("ladder-heading").focus(); };
  return html("div", `${nameOf(f.fe)} at ${elapsed(at)}: ${f.text} `, button("Show", `the messages of ${nameOf(f.fe)} at ${elapsed(at, 6)}`, look),
    html("ul", ...f.messages.map((m) => html("li", html("code", `${elapsed(offsetOf(m.time), 6)} ${nameOf(m.src)} → ${nameOf(m.dst)} ${m.type}, correlator ${m.correlator}`)))));
}

function drawRules() {
  const { rules, warnings = [], expectations } = state.view.result, order = Object.keys(VERDICTS);
  const rows = rules.toSorted((a, b) => order.indexOf(a.verdict) - order.indexOf(b.verdict)).map((r) =>
    html("tr", verdictCell(r.verdict), html("td.short", r.rule), html("td.short", r.section),
      html("td.prose", `${MEANINGS[r.rule] ?? ""} `, html("span.quiet", r.verdict === "unknown" ? "No evidence." : `Held ${count(r.held ?? 0, "time")}${r.failed ? `, and failed ${count(r.failed, "time")}` : ""}.`),
        ...(r.failures ?? []).map(drawFinding))));
  for (const w of warnings) {
    rows.push(html("tr", html("td.short.warn", "⚠ warning"), html("td.short", w.warning), html("td"),
      html("td.prose", html("span.quiet", `${count(w.count, "time")}. The first:`), drawFinding(w.first))));
  }
  show("rules", table(["Verdict", "Rule", "Section", "Evidence"].map((text) => html("th", text)), rows));
  show("expectations", ...(expectations.length === 0 ? [] : [html("h2", "Expectations"), table(["Verdict", "Expectation", "Wanted", "Got"].map((text) => html("th", text)),
    expectations.map((e) => html("tr", verdictCell(e.held ? "pass" : "fail"), html("td", e.name), html("td", e.wanted), html("td", e.got))))]));
}
