// The live dashboard: polls the server for its state, shows it, and sends the user's changes.
"use strict";

const POLL_MS = 400;
const PLAIN = "#a3a9b0";
const QUANTITIES = {
  delay: { unit: "ms", found: "estimated_ms", set: "configured_ms", low: "low_ms", high: "high_ms", leastRange: 2 },
  loss: { unit: "%", found: "loss_pct", set: "configured_loss_pct", leastRange: 10 },
};
const SPANS = { "2 min": 120, "1 h": 3600, "24 h": 86400 };

const token = new URLSearchParams(location.search).get("token");
const map = new LiveMap("#map", pageData.map, choose);
const nodeIndex = new Map(pageData.map.nodes.map((node, i) => [node.name, i]));
const form = document.getElementById("settings");  // null for a real network
const view = { link: null, quantity: "delay", span: "2 min", highest: 0, paths: false, reveal: false };
let state = null;

const number = (value, places) => value === null ? "–" : value.toFixed(places);
const signed = (value, places) => `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(places)}`;
const minutes = seconds => `${Math.floor(seconds / 60)}:${d3.format("02d")(Math.floor(seconds % 60))}`;
const margin = link => link.ci95_ms && (link.ci95_ms[1] - link.ci95_ms[0]) / 2;
const variation = link => link.sd_ms === null ? "–"
  : `${number(link.sd_ms, 2)} (${link.sd_ci95_ms.map(end => number(end, 2)).join(" to ")})`;
const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const dateOf = (record, format = "%Y-%m-%d %H:%M:%S") => d3.timeFormat(format)(new Date(record.date));
const timeOf = event => event.time_s < 3600 ? minutes(event.time_s) : dateOf(event, "%b %-d %H:%M");
const changeOf = link => [
  link.changed_ms === null ? "" : `${signed(link.changed_ms, 1)} ms`,
  link.changed_loss_pct === null ? "" : `${signed(link.changed_loss_pct, 0)}% loss`,
].filter(Boolean).join(", ");
const noteOf = link => !link.up ? "cut"
  : [changeOf(link), link.reason && `not identified: ${link.reason}`].filter(Boolean).join("; ");

async function ask(path, change) {
  const headers = { Authorization: `Bearer ${token}` };
  const response = await fetch(path, change ? { headers, method: "POST", body: JSON.stringify(change) } : { headers });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

async function poll() {
  const fresh = await ask(`/state?reveal=${+view.reveal}`).catch(() => null);
  d3.select("body").classed("stopped", !fresh);
  if (fresh) {
    state = fresh;
    show();
    if (state.ended) return;  // the server is about to go, and the page keeps its last state
  } else if (state?.ends_s) {  // a browser may let a tab in the background sleep through the end
    announce("", "The scenario is over", "The watch's terminal shows what was set, and the score.");
  } else {
    announce("", "The watch has stopped", "Start it again, and open the address that it prints.");
  }
  setTimeout(poll, fresh ? POLL_MS : 5 * POLL_MS);
}

async function send(change) {
  const { source, target } = state.links[view.link];
  try {
    await ask("/link", { source, target, ...change });
    form.reset();
    d3.select("#refusal").text("");
  } catch (error) {
    d3.select("#refusal").text(error.message);
  }
}

function choose(link) {
  view.link = link;
  form?.reset();
  d3.select("#chooser").property("value", link ?? "");
  d3.selectAll("#refusal, #history").text("");
  show();
}

function show() {
  if (!state) return;
  d3.select("#made").text(pageData.controls ? `${state.backend} back end, ${state.clock} clock` : "a real network");
  if (isPuzzle()) {
    showPuzzle();
  } else {
    showBanner();
    showMap();
    showChosen();
    showEvents();
    showTable();
  }
  showLab();
}

function announce(mood, headline, subline) {
  d3.select("#banner").attr("class", `banner ${mood}`);
  for (const [id, text] of Object.entries({ headline, subline })) {
    const element = document.getElementById(id);
    if (element.textContent !== text) element.textContent = element.title = text;
  }
}

function showBanner() {
  const { links, monitors, lost_monitors: lost, paths, phase, events } = state;
  const all = d3.range(links.length);
  const cut = all.filter(i => !links[i].up);
  const latest = i => d3.max(events, event => event.kind === "found" && event.links.includes(i) ? event.number : 0);
  const changed = all.filter(i => links[i].up && changeOf(links[i])).sort((a, b) => latest(b) - latest(a));
  const identified = links.filter(link => phase === "watching" ? link.estimated_ms !== null : link.identifiable);
  const reach = `${plural(monitors.length, "monitor")} and ${plural(paths.length, "path")} identify `
    + `${identified.length} of ${plural(links.length, "link")}.`;
  if (phase === "rerouting") {
    announce("busy", pageData.controls ? "Routes have changed" : "Routes or monitors have changed", "Choosing new paths, and observing which packets take them…");
  } else if (changed.length) {
    const alike = events.find(event => event.number === latest(changed[0]))?.links ?? [changed[0]];
    const others = changed.filter(i => !alike.includes(i)).map(i => `${map.linkName(i)}: ${changeOf(links[i])}`);
    const names = alike.map(i => map.linkName(i)).join(" or ");
    announce("failed", `${names}: ${changeOf(links[changed[0]])}`,
      `Found from probes alone. ${others.length ? `Also ${others.join("; ")}` : reach}`);
  } else if (cut.length) {
    announce("busy", cut.length === 1 ? `${map.linkName(cut[0])} is cut` : `${cut.length} links are cut`, reach);
  } else if (lost.length) {
    announce("busy", lost.length === 1 ? `Monitor ${lost[0]} is lost` : `${lost.length} monitors are lost`, reach);
  } else if (phase === "learning") {
    announce("busy", "Learning the new paths' delays", reach);
  } else {
    announce("passed", "All quiet", reach);
  }
}

function showMap() {
  const { unit, found, leastRange } = QUANTITIES[view.quantity];
  // The colour scale changes in steps, so that colours do not flicker.
  const highest = Math.max(d3.max(state.links, link => link[found]) ?? view.highest, leastRange);
  if (highest > view.highest || highest < view.highest / 2) view.highest = d3.scaleLinear().domain([0, 1.05 * highest]).nice().domain()[1];
  const scale = magnitudeScale(view.highest);
  const waiting = link => link.up && state.phase !== "watching" && (state.phase === "rerouting" || link.identifiable);
  map.paint(state.links.map(link => ({
    colour: link[found] !== null ? scale(link[found]) : waiting(link) ? PLAIN : null,
    note: [`${number(link[found], 2)} ${unit}`, noteOf(link)].join("\n"),
    marked: link.up && Boolean(changeOf(link)),
  })), "changed");
  map.showScale(`${view.quantity}, ${unit}`, scale);
  map.tag(state.links.map((link, i) => ({ link: i, cut: !link.up, text: link.up ? changeOf(link) : "✕" }))
    .filter(tag => tag.text));
  map.choose(view.link, view.paths ? crossing().map((nodes, i) => ({ nodes, colour: routeColour(i) })) : []);
}

function crossesChosen(nodes) {
  const ends = view.link === null ? [] : pageData.map.links[view.link];
  return d3.pairs(nodes).some(hop => hop.every(node => ends.includes(node)));
}

/** The measured paths that cross the chosen link. */
function crossing() {
  return state.paths.map(path => path.map(name => nodeIndex.get(name))).filter(crossesChosen);
}

async function showChosen() {
  d3.select("#help").property("hidden", view.link !== null);
  d3.select("#chosen").property("hidden", view.link === null);
  if (view.link === null) return;
  const link = state.links[view.link];
  const value = d3.select("#link-value");
  if (link.estimated_ms === null) {
    value.text(link.up ? "Not identified" : "Cut");
  } else {
    value.text(`${number(link.estimated_ms, 2)} ms `).append("small")
      .text(`± ${number(margin(link), 2)}, sd ${number(link.sd_ms, 2)}, loss ${number(link.loss_pct, 0)}%`);
  }
  d3.select("#link-note").text(!link.up ? "No route uses it."
    : link.reason ? `${link.reason[0].toUpperCase()}${link.reason.slice(1)}.` : "");
  d3.select("#paths").text(plural(crossing().length, "path")).attr("aria-pressed", view.paths);
  d3.select("#cut").property("disabled", !link.up);
  const set = { delay_ms: link.configured_ms, loss_pct: link.configured_loss_pct, weight: link.weight };
  if (form) for (const name in set) form.elements[name].placeholder = set[name] === null ? "" : +set[name].toPrecision(4);
  const asked = { ...view };
  const past = pageData.recording ? { points: recordedHistory(asked.link, SPANS[asked.span]) }
    : await ask(`/history?link=${asked.link}&span_s=${SPANS[asked.span]}&reveal=${+view.reveal}`).catch(() => null);
  if (past && asked.link === view.link && asked.span === view.span) {
    const restarts = state.events.filter(event => event.kind === "restart");
    drawHistory("#history", past.points, restarts, SPANS[view.span], QUANTITIES[view.quantity]);
  } else if (!past && state.ended) {
    d3.select("#history").text("The watch has ended. If it was recorded, its replay.html has this history.");
  }
}

function showEvents() {
  const rows = d3.select("#events").selectAll("li").data([...state.events].reverse())
    .join("li").attr("class", event => event.kind).attr("title", event => dateOf(event));
  fillRows(rows, event => [timeOf(event), event.kind, event.text], "span");
}

function showTable() {
  const asSet = (value, places) => pageData.controls ? [number(value, places)] : [];
  const rows = d3.select("#links tbody").selectAll("tr").data(state.links).join("tr")
    .on("click", (_, i) => { choose(i); scrollTo(0, 0); });
  fillRows(rows, (link, i) => [
    map.linkName(i), number(link.estimated_ms, 2), number(margin(link), 2), ...asSet(link.configured_ms, 2),
    variation(link), number(link.loss_pct, 1), ...asSet(link.configured_loss_pct, 1), link.weight ?? "–", noteOf(link),
  ]).classed("text", (_, i, cells) => i === 0 || i === cells.length - 1);
}

/** Gives each row its cells, and returns them. Unchanged text is left alone, so that it stays selected. */
function fillRows(rows, textsOf, tag = "td") {
  const cells = rows.selectAll(tag).data(textsOf).join(tag);
  cells.filter((text, i, nodes) => nodes[i].textContent !== `${text}`).text(String);
  return cells;
}

function addSwitch(container, key, names) {
  const buttons = d3.select(container).selectAll("button").data(names).join("button").text(String);
  const press = name => {
    Object.assign(view, { [key]: name, highest: 0 });
    buttons.attr("aria-pressed", other => other === name);
    show();
  };
  buttons.on("click", press);
  press(view[key]);
}

addSwitch("#quantity", "quantity", Object.keys(QUANTITIES));
addSwitch("#spans", "span", Object.keys(SPANS));
d3.select("#chooser").on("change", function () { choose(this.value === "" ? null : +this.value); })
  .selectAll("option.link").data(pageData.map.links).join("option")
  .attr("value", (_, i) => i).text((_, i) => map.linkName(i));
d3.select("#paths").on("click", () => { view.paths = !view.paths; show(); });
d3.select("#reveal").on("click", () => { view.reveal = !view.reveal; });
d3.select("#slow").on("click", () => send({ add_delay_ms: 5 }));
d3.select("#cut").on("click", () => send({ cut: true }));
d3.select("#restore").on("click", () => send({ restore: true }));
form?.addEventListener("submit", event => {
  event.preventDefault();
  const filled = [...new FormData(form)].filter(([, text]) => text !== "");
  if (filled.length) send(Object.fromEntries(filled.map(([name, text]) => [name, +text])));
});
if (!pageData.recording) poll();  // else replay.js supplies the states
