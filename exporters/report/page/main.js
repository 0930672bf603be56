/** @type {View} null on the live page */
const embedded = JSON.parse(byId("view").textContent ?? "");

const state = {
  view: embedded, isLive: !embedded, lostContact: "",
  /** The FE whose timeline and messages are shown, and the failover that was picked. */
  fe: "", failover: "", failoverRows: FAILOVER_PAGE,
  /** @type {[number, number]|null} */ zoom: null,
  /** @type {Canvas|null} */ canvas: null,
  /** @type {number|null} */ dragFrom: null,
  /** The ladder starts so many rows after that time. */
  ladder: { at: embedded ? -Infinity : Infinity, shift: 0 },
  /** @type {{rungs: Rung[], first: number}} */ page: { rungs: [], first: 0 },
};

function chosenDetail() { return state.view.fes.find((fe) => fe.id === state.fe)?.detail; }

/** @param {string} id */
function chooseFE(id) {
  state.fe = id;
  if (state.isLive && !chosenDetail()) refresh(true);
  else draw(true);
}

/** The page opens at what is most likely wanted. */
function chooseFirstFE() {
  const { fes, result } = state.view, finding = result.rules.find((rule) => rule.failures)?.failures?.[0];
  const troubled = fes.find((fe) => fe.losing || (!fe.master && fe.changed_at !== null));
  const id = [finding?.fe, troubled?.id, result.failovers.at(-1)?.fe, fes[0].id].find((id) => fes.some((fe) => fe.id === id)) ?? "";
  const last = result.failovers.findLast((f) => f.fe === id);
  if (last && !state.isLive) showMessagesAt(id, offsetOf(last.start));
  else chooseFE(id);
}

/** @param {boolean} withLadder */
function draw(withLadder) {
  const { title, fes, end, result } = state.view;
  if (fes.length > 0 && !fes.some((fe) => fe.id === state.fe)) return chooseFirstFE();
  document.title = `${title} · fpchaos`;
  show("title", title);
  show("period", [`${utc(0).slice(0, 19).replace("T", " ")} UTC`, state.isLive ? "live" : duration(end), count(result.messages.seen, "message"),
    result.scenario && `${result.scenario.transport}, seed ${result.scenario.seed}`].filter(Boolean).join(" · "));
  byId("picker").hidden = fes.length < 2;
  setOptions(byId("fe"), fes.map((fe) => [fe.id, `${nameOf(fe.id)}: ${fe.master ? `master ${nameOf(fe.master)}` : "no master"}`]));
  byId("fe").value = state.fe;
  drawVerdict();
  drawTimeline();
  drawFailovers();
  if (withLadder) drawLadder();
  drawRules();
}

function start() {
  byId("theme").onclick = () => {
    const root = document.documentElement, isDark = root.className ? root.className === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    root.className = isDark ? "light" : "dark";
  };
  byId("fe").onchange = () => chooseFE(byId("fe").value);
  byId("order").onchange = drawFailovers;
  wireTimeline();
  wireLadder();
  if (!state.isLive) return draw(true);
  wireControls();
  poll();
}
