// What only the live page does: asking again, and injecting faults.

const POLL = 500, PATIENCE = 10e3;
const MATCH = ["direction", "type", "rate"];
/** @type {Record<string, string[]>} the fields that each kind has, besides its target and its length */
const FIELDS = {
  blackhole: ["direction"], pause: ["direction"], reset: [], flap: ["down", "up"], drop: MATCH, delay: [...MATCH, "delay"],
  reorder: MATCH, duplicate: MATCH, corrupt: MATCH, bandwidth: ["direction", "speed"], crash: [], freeze: [], restart: [],
};

/** @param {string} method @param {string} path @param {Record<string, string|number>} [body] */
async function call(method, path, body) {
  // A URL that has the token in it may not be fetched.
  const reply = await fetch(location.origin + location.pathname + path, { method, body: body && JSON.stringify(body), signal: AbortSignal.timeout(PATIENCE) });
  const answer = reply.status === 204 ? null : await reply.json();
  if (!reply.ok) throw new Error(answer.error);
  return answer;
}

/** @param {unknown} error */
function reasonOf(error) { return error instanceof Error && error.name === "Error" ? error.message : "The proxy does not answer"; }

/** @param {boolean} isAsked is set if the user is waiting for it */
async function refresh(isAsked) {
  const fe = state.fe;
  let view, links, faults;
  try {
    [view, links, faults] = await Promise.all([`view.json?fe=${fe}`, "api/v1/links", "api/v1/faults"].map((path) => call("GET", path)));
  } catch (error) {
    state.lostContact = reasonOf(error);
    if (state.view) drawVerdict();
    else show("verdict", html("div.warn", html("strong", "⚠ NO CONTACT"), html("span", state.lostContact)));
    return;
  }
  if (fe !== state.fe) return;
  state.view = view;
  state.lostContact = "";
  drawControls(links, faults);
  draw(isAsked || !isLadderInUse());
}

async function poll() {
  try {
    if (!document.hidden || !state.view) await refresh(false);
  } finally {
    setTimeout(poll, POLL);
  }
}

/** @param {string} method @param {string} path @param {Record<string, string|number>} [body] */
async function command(method, path, body) {
  try {
    await call(method, `api/v1/faults${path}`, body);
    byId("refusal").textContent = "";
  } catch (error) {
    byId("refusal").textContent = `✖ ${reasonOf(error)}`;
  }
  await refresh(false);
}

/** @param {string} name */
function field(name) { return /** @type {HTMLInputElement} */ (byId("inject").querySelector(`[name=${name}]`)); }

/**
 * @param {{name: string}[]} links
 * @param {{id: string, kind: string, link: string, ce?: string, fe?: string, for?: string, waiting?: boolean, emulated?: boolean, hits: number}[]} faults
 */
function drawControls(links, faults) {
  setOptions(field("ce"), ["master", ...links.map((link) => link.name), "all"].map((name) => [name, name]));
  const rows = faults.slice(0, 100).map((f) => html("li", button("Clear", `fault ${f.id}`, () => { byId("clear").focus(); command("DELETE", `/${encodeURIComponent(f.id)}`); }),
    html("b", `${f.kind} of ${f.link || f.ce || nameOf(f.fe)}`),
    html("span.quiet", ` (${[f.id, f.waiting && "waiting", f.emulated && "emulated", f.for && `for ${f.for}`].filter(Boolean).join(", ")})`)));
  show("active", ...rows, faults.length !== rows.length && html("li.quiet", `and ${faults.length - rows.length} more`));
}

function wireControls() {
  const optional = [...new Set(Object.values(FIELDS).flat())], wanted = () => FIELDS[field("kind").value];
  const adapt = () => { for (const name of optional) field(name).closest("label")?.toggleAttribute("hidden", !wanted().includes(name)); };
  byId("controls").hidden = false;
  byId("all").textContent = "Follow";
  setOptions(field("kind"), Object.keys(FIELDS).map((kind) => [kind, kind]));
  field("kind").onchange = adapt;
  adapt();
  byId("clear").onclick = () => command("DELETE", "");
  byId("inject").onsubmit = (event) => {
    event.preventDefault();
    const given = ["kind", "ce", "for", ...wanted()].map((name) => [name, field(name).value.trim()]).filter(([, value]) => value !== "");
    command("POST", "", Object.fromEntries(given.map(([name, value]) => [name, name === "rate" ? Number(value) : value])));
  };
}
