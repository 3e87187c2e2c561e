// A run's report: colours the map and shows the details of the selected link.
"use strict";

const { links, paths, routes, charts, basis } = pageData;
const map = new NetworkMap("#map", pageData.map, choose);

const number = (sign, places) => value =>
  value === null ? "–" : d3.format(`${sign}.${places}f`)(value).replace("-", "−");
const ms = number("", pageData.decimals);
const signedMs = number("+", pageData.decimals);
const percent = number("", 2);
const legs = path => [path.path, path.return_path].filter(leg => leg !== null).map(leg => routes[leg]);
for (const path of paths) path.name = [path.path, path.return_path].filter(leg => leg !== null).join("+");
const tripName = path => legs(path).map(nodes => map.routeName(nodes)).join(", back by ");

const between = (interval, format) => interval.map(format).join(" to ");
const verdictOf = link => link.truth?.verdict ?? null;
const doubtOf = link => ["inconclusive", "unchecked"].find(verdict => verdict === verdictOf(link));
const hasLoss = charts.some(spec => spec.name === "loss");
const nodePlaces = new Map(pageData.map.nodes.map((node, place) => [node.name, place]));

const colourings = [
  { name: "delay", title: "recovered delay (ms)", value: link => link.estimated_ms },
  basis && {
    name: "error", title: "error ÷ tolerance", signed: true,
    value: link => link.error_ms === null ? null : link.error_ms / (link.truth.tolerance_ms || 1e-9),
  },
  links.some(link => link.sd_ms !== null) && {
    name: "variation", title: "standard deviation (ms)", value: link => link.sd_ms,
  },
  hasLoss && { name: "loss", title: "loss (%)", value: link => link.loss_pct },
].filter(Boolean);

function colourBy(colouring) {
  const values = links.map(colouring.value);
  const scale = colouring.signed ? signedScale(1) : magnitudeScale(d3.max(values));
  map.paint(links.map((link, i) => ({
    colour: values[i] === null ? null : scale(values[i]),
    note: link.sum || link.bounds_ms ? linkValue(link).join("") : link.reason,
    marked: verdictOf(link) === "failed",
    doubtful: doubtOf(link),
    bounded: link.bounds_ms !== null,
  })));
  map.showScale(colouring.title, scale);
  d3.selectAll("#colouring button").attr("aria-pressed", other => other === colouring);
}

function choose(index) {
  d3.select("#chooser").property("value", index === null ? "" : index);
  d3.select("#help").property("hidden", index !== null);
  d3.select("#chosen").property("hidden", index === null);
  d3.selectAll(".mark").classed("selected", mark => mark.link === index);
  if (index === null) return map.highlight(null);

  const link = links[index];
  const [value, margin] = linkValue(link);
  d3.select("#link-name").text(map.linkName(index));
  d3.select("#link-value").text(value).append("small").text(margin);
  d3.select("#link-note").attr("class", verdictOf(link)).text(linkNote(link));
  const facts = d3.select("#link-facts").html("");
  for (const [name, text] of linkFacts(link)) {
    const fact = facts.append("div");
    fact.append("dt").text(name);
    fact.append("dd").text(text);
  }
  d3.select("#sum").property("hidden", !link.sum);
  if (link.sum) return showSum(index, link.sum);
  const run = link.known_sum?.nodes.map(name => nodePlaces.get(name));
  map.highlight(index, run ? [{ nodes: run, colour: routeColour(0) }] : []);
}

/** The headline for a link: its delay in large type, and a suffix in small type. */
function linkValue(link) {
  if (link.sum) return [`${ms(link.estimated_ms)} ms `, `± ${ms(link.ci95_ms[1] - link.estimated_ms)} (95%)`];
  return link.bounds_ms ? [`${between(link.bounds_ms, ms)} ms `, ""] : ["Not identified", ""];
}

function linkNote(link) {
  const verdict = {
    failed: "FAILED.",
    inconclusive: "INCONCLUSIVE: too noisy to judge.",
    unchecked: "UNCHECKED: its packets do not show that it was as configured.",
  }[verdictOf(link)];
  const reason = link.reason && `No value: ${link.reason}.`;
  return [verdict, reason].filter(Boolean).join(" ");
}

/** The link's other details, as pairs of label and text. */
function linkFacts(link) {
  const { known_sum: run, truth } = link;
  const facts = [];
  const add = (name, value, format, unit) => value === null || facts.push([name, format(value) + unit]);
  if (run) {
    facts.push(["known run", run.nodes.join(" – ")]);
    facts.push(["its sum", `${ms(run.estimated_ms)} ms ± ${ms(run.ci95_ms[1] - run.estimated_ms)}`]);
  }
  if (truth) {
    if (basis === "true") add("true", truth.delay_ms, ms, " ms");
    add("configured", link.configured_ms, ms, " ms");
    add("to serialise", link.serialisation_ms || null, ms, " ms");
    add("error", link.error_ms, signedMs, " ms");
    add("tolerance", link.sum ? truth.tolerance_ms : null, ms, " ms");
  }
  if (link.sd_ci95_ms) add("sd", link.sd_ms, ms, ` ms (${between(link.sd_ci95_ms, ms)})`);
  if (truth) add("true sd", link.true_sd_ms, ms, " ms");
  if (hasLoss && link.sum) {
    add("loss", link.loss_pct, percent, `% (${between(link.loss_ci95_pct, percent)})`);
    if (basis === "true") add("true loss", truth.loss_pct, percent, "%");
    if (truth) add("configured loss", link.configured_loss_pct, percent, "%");
  }
  return facts;
}

/** Shows the path measurements that add up to a link's delay, in a table and on the map. */
function showSum(index, sum) {
  const terms = sum.terms.map(([row, multiple], i) =>
    ({ path: paths[row], multiple, colour: routeColour(i) }));
  const light = shown => map.highlight(index, shown.flatMap(({ path, multiple, colour }) => {
    const slight = shown.length > 1 && Math.abs(multiple) < 0.1;
    return legs(path).map(nodes => ({ nodes, colour, slight, minus: multiple < 0 }));
  }));
  light(terms);
  const body = d3.select("#sum tbody").html("");
  const rows = body.selectAll("tr").data(terms).enter().append("tr")
    .on("mousemove", term => light([term])).on("mouseleave", () => light(terms));
  rows.append("td").attr("class", "swatch").style("border-left-color", term => term.colour)
    .text(term => multipleText(term.multiple));
  rows.append("td").attr("class", "text").text(term => tripName(term.path));
  rows.append("td").text(term => ms(term.path.delay_ms));
  if (sum.others) {
    body.append("tr").selectAll("td")
      .data(["+", `smaller shares of ${sum.others} more`, ms(sum.others_ms)]).enter()
      .append("td").classed("text", (_, i) => i === 1).text(cell => cell);
  }
  const total = d3.sum(terms, term => term.multiple * term.path.delay_ms) + sum.others_ms;
  d3.select("#total").text(ms(total));
}

function multipleText(multiple) {
  const size = Math.abs(multiple);
  const factor = { 1: "", 0.5: " ½ ×", 0.25: " ¼ ×" }[size] ?? ` ${d3.format(".4~f")(size)} ×`;
  return (multiple < 0 ? "−" : "+") + factor;
}

function chooseAndShow(index) {
  choose(index);
  window.scrollTo(0, 0);
}

/** Picks an example: the worst failed link, else an inconclusive one, else one with about 3 paths. */
function example() {
  const dullness = link => verdictOf(link) === "failed" ? -2 - Math.abs(link.error_ms)
    : doubtOf(link) ? -1
    : link.sum ? Math.abs(link.sum.terms.length - 3)
    : link.bounds_ms ? 1e3 : 1e6;
  return d3.scan(links, (a, b) => dullness(a) - dullness(b)) ?? 0;
}

d3.select("#colouring").property("hidden", colourings.length < 2).selectAll("button").data(colourings).enter().append("button")
  .text(colouring => colouring.name).on("click", colourBy);
d3.select("#chooser")
  .on("change", () => choose(d3.event.target.value === "" ? null : +d3.event.target.value))
  .selectAll("option.link")
  .data(d3.range(links.length).sort((a, b) => map.linkName(a).localeCompare(map.linkName(b))))
  .enter().append("option").attr("value", i => i).text(i => map.linkName(i));
d3.select("#example").property("hidden", !links.length).on("click", () => choose(example()));
d3.selectAll("#links tbody tr").on("click", (_, i) => chooseAndShow(i));
const bounded = d3.range(links.length).filter(i => links[i].bounds_ms && links[i].known_sum);
d3.selectAll("#bounded tbody tr").on("click", (_, row) => chooseAndShow(bounded[row]));
const anySetAside = paths.some(path => path.set_aside);
d3.select("#paths tbody").selectAll("tr").data(paths).enter().append("tr").selectAll("td")
  .data(path => [
    path.name, tripName(path), path.sent, path.received, ...anySetAside ? [path.set_aside] : [],
    ms(path.delay_ms), ms(path.spread_ms), signedMs(path.residual_ms),
  ])
  .enter().append("td").classed("text", (_, i) => i === 1).text(cell => cell);

for (const spec of charts) linkChart(spec, i => map.linkName(i), chooseAndShow);
noiseChart("#noise", paths, path => `path ${path.name}: ${tripName(path)}`);
colourBy(colourings[0]);
