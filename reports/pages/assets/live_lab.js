// The parts of the live page that a lab adds: the table of paths under --hide, and the score.
"use strict";

const drawnPaths = new Set();  // the names of the paths that the student has clicked

const pathName = path => path.nodes.join(" – ");
const pathChange = path => path.delay_ms === null || path.baseline_ms === null ? null
  : path.delay_ms - path.baseline_ms;

/** Whether the links' values are held back, so that the student has only the paths to go by. */
const isPuzzle = () => Boolean(state.hidden && !state.revealed);

function showLab() {
  d3.select("body").classed("puzzle", isPuzzle()).classed("read-only", Boolean(state.ends_s || state.ended));
  d3.select("#reveal").property("hidden", !state.hidden)
    .text(isPuzzle() ? "Reveal what the watch has found" : "Hide it again");
  d3.select("#history-keys .set").property("hidden", state.hidden);
  d3.select("#countdown").text(state.ends_s && !state.ended
    ? `The scenario ends in ${minutes(Math.max(state.ends_s - state.time_s, 0))}` : "");
  if (state.ended) showEnd(state.score);
}

function showPuzzle() {
  announce("", "Has a link changed? Which one?", state.phase === "watching"
    ? "A change to a link shows on every path that crosses it, and on no other."
    : "Routes have changed, and new paths are being measured…");
  const indices = path => path.nodes.map(name => nodeIndex.get(name));
  const crosses = path => crossesChosen(indices(path));
  // Sorted in coarse steps, so that noise does not shuffle the rows.
  const size = path => Math.round(Math.abs(pathChange(path))) + Math.min(Math.floor(path.loss_pct / 5), 1);
  const paths = [...state.path_delays].sort((a, b) => size(b) - size(a) || crosses(b) - crosses(a));
  const drawn = state.path_delays.filter(path => drawnPaths.has(pathName(path)));
  const rows = d3.select("#path-table tbody").selectAll("tr").data(paths).join("tr")
    .classed("crossing", crosses).classed("moved", size)
    .on("click", path => {
      if (!drawnPaths.delete(pathName(path))) drawnPaths.add(pathName(path));
      show();
    });
  fillRows(rows, path => [
    pathName(path), number(path.baseline_ms, 1), number(path.delay_ms, 1),
    pathChange(path) === null ? "–" : signed(+pathChange(path).toFixed(1), 1), number(path.loss_pct, 0),
  ]).classed("text", (_, i) => i === 0);
  rows.select("td").style("border-left-color", path => drawn.includes(path) ? routeColour(drawn.indexOf(path)) : null);
  map.paint(state.links.map(() => ({ colour: PLAIN, note: "" })));
  map.tag([]);
  map.choose(view.link, drawn.map((path, i) => ({ nodes: indices(path), colour: routeColour(i) })));
}

function showEnd(score) {
  if (!score) return announce("", "The watch has ended", "Everything that was set is now shown.");
  const found = score.events.filter(event => event.found_after_s !== null);
  announce("", "The scenario has ended", `Everything that was set is now shown. The watch found ${found.length} of `
    + `${plural(score.events.length, "change")}, with ${plural(score.false_alarms, "false alarm")}.`);
  d3.select("#score").property("hidden", false);
  fillRows(d3.select("#score tbody").selectAll("tr").data(score.events).join("tr"), event => [
    `${event.source} – ${event.target}`,
    Object.entries(event.change).map(([name, value]) => value === true ? name : `${name} ${value}`).join(", "),
    event.found_after_s === null ? "missed" : `${number(event.found_after_s, 1)} s`,
  ]).classed("text", (_, i) => i < 2);
}
