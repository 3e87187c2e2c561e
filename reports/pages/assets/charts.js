// The report's charts.
"use strict";

/** An axis domain that covers zero and these values, plus a proportional margin. */
function padded(values, share) {
  const [low, high] = d3.extent([0, ...values]);
  const pad = share * (high - low) || 0.001;
  return [low < 0 ? low - pad : 0, high + pad];
}

/** Creates an empty chart whose axes cover xs and ys. Returns its SVG and its scales. */
function chart(container, { width, height, xs, ys, xTitle, yTitle, whole = false }) {
  const [left, right, top, bottom] = [88, width - 16, 12, height - 52];
  const x = d3.scaleLinear().domain(padded(xs, 0.02)).range([left, right]);
  const y = d3.scaleLinear().domain(padded(ys, 0.06)).range([bottom, top]);
  const svg = d3.select(container).append("svg").attr("class", "chart").attr("role", "img")
    .attr("aria-label", `${yTitle} against ${xTitle}`).attr("viewBox", [0, 0, width, height]);
  const behind = svg.append("g");
  svg.append("g").attr("class", "grid").selectAll("line").data(y.ticks(6)).enter().append("line")
    .attr("x1", left).attr("x2", right).attr("y1", y).attr("y2", y);
  const xAxis = d3.axisBottom(x).ticks(7);
  if (whole) xAxis.tickValues(x.ticks(width / 90).filter(Number.isInteger)).tickFormat(d3.format("d"));
  svg.append("g").attr("transform", `translate(0,${bottom})`).call(xAxis);
  svg.append("g").attr("transform", `translate(${left},0)`).call(d3.axisLeft(y).ticks(6));
  svg.append("text").attr("text-anchor", "middle").text(xTitle)
    .attr("transform", `translate(${(left + right) / 2},${height - 10})`);
  svg.append("text").attr("text-anchor", "middle").text(yTitle)
    .attr("transform", `translate(15,${(top + bottom) / 2}) rotate(-90)`);
  return { svg, behind, x, y };
}

/** Draws a LinkChart (reports/link_charts.py). `describe` labels a link; `onChoose` handles clicks. */
function linkChart(spec, describe, onChoose) {
  const { svg, at, thickness } = spec.form === "rows" ? rowAxes(spec, describe) : columnAxes(spec);
  const few = spec.form === "rows" ? spec.named : spec.marks.length < 200;
  const drawn = svg.append("g").selectAll("g").data(spec.marks).enter().append("g")
    .attr("class", mark => `mark ${mark.verdict ?? ""}`).on("click", mark => onChoose(mark.link));
  const having = field => drawn.filter(mark => mark[field] !== null);
  const circles = (field, name, radius) => having(field).append("circle").attr("class", name)
    .attr("r", radius).attr("transform", mark => `translate(${at(mark.place, mark[field])})`);
  drawn.append("path").classed("range", mark => mark.value === null)
    .attr("stroke-width", mark => mark.value === null ? thickness : few ? 2 : 0.6)
    .attr("d", mark => `M${at(mark.place, mark.low)}L${at(mark.place, mark.high)}`);
  const half = few ? 8 : 3;
  having("tick").append("path").attr("class", "other").attr("stroke-width", few ? 2 : 1)
    .attr("d", mark => `M${at(mark.place, mark.tick)}`
      + (spec.form === "rows" ? `m0,${-half}v${2 * half}` : `m${-half},0h${2 * half}`));
  circles("ring", "other", few ? 6 : 3);
  circles("value", "dot", few ? 4 : 2);
  drawn.append("title").text(mark => describe(mark.link));
  for (const verdict of ["unchecked", "inconclusive", "failed"]) drawn.filter(mark => mark.verdict === verdict).raise();
}

/** Axes with values on the y axis. `at` maps a position and a value to a point. */
function columnAxes(spec) {
  const errors = spec.form === "errors";
  const { svg, behind, x, y } = chart(`#${spec.name}`, {
    width: 600, height: 400, whole: errors, xTitle: spec.place_label, yTitle: spec.value_label,
    xs: spec.marks.map(mark => mark.place + (errors ? 0.5 : 0)), ys: spec.extent,
  });
  const at = (place, value) => [x(place), y(value)];
  const end = errors ? x.domain()[1] : Math.min(x.domain()[1], y.domain()[1]);
  svg.append("path").attr("class", "guide").attr("d", `M${at(0, 0)}L${at(end, errors ? 0 : end)}`);
  const within = y.copy().clamp(true);
  behind.selectAll("rect").data(spec.marks.filter(mark => mark.tolerance !== null)).enter()
    .append("rect").attr("class", "tolerance").attr("shape-rendering", "crispEdges")
    .attr("x", mark => x(mark.place - 0.5)).attr("width", x(1) - x(0))
    .attr("y", mark => within(mark.tolerance))
    .attr("height", mark => within(-mark.tolerance) - within(mark.tolerance));
  return { svg, at };
}

/** Axes with values on the x axis and one row per link, labelled if there is room. */
function rowAxes(spec, describe) {
  const [width, top, letter, longest] = [1230, 8, 8.5, 50];
  const name = mark => describe(mark.link).replace(new RegExp(`^(.{${longest - 1}}).{2,}`, "su"), "$1…");
  const left = spec.named ? 20 + letter * (d3.max(spec.marks, mark => name(mark).length) ?? 0) : 40;
  const bottom = top + (spec.named ? 22 * spec.marks.length : 420);
  const x = d3.scaleLinear().domain(padded(spec.extent, 0.02)).range([left + 8, width - 16]);
  const y = d3.scaleLinear().domain([0.5, spec.marks.length + 0.5]).range([top, bottom]);
  const svg = d3.select(`#${spec.name}`).append("svg").attr("class", "chart").attr("role", "img")
    .attr("aria-label", spec.title).attr("viewBox", [0, 0, width, bottom + 52]);
  const grid = svg.append("g").attr("class", "grid");
  grid.selectAll("line").data(x.ticks(10)).enter().append("line")
    .attr("x1", x).attr("x2", x).attr("y1", top).attr("y2", bottom);
  svg.append("g").attr("transform", `translate(0,${bottom})`).call(d3.axisBottom(x).ticks(10));
  svg.append("text").attr("text-anchor", "middle").text(spec.value_label)
    .attr("x", (left + width) / 2).attr("y", bottom + 42);
  if (spec.named) {
    const rows = grid.selectAll("g").data(spec.marks).enter().append("g")
      .attr("transform", mark => `translate(0,${y(mark.place)})`);
    rows.append("line").attr("x1", left).attr("x2", width - 16);
    rows.append("text").attr("text-anchor", "end").attr("x", left - 6).attr("dy", "0.35em").text(name);
  } else {
    svg.append("text").attr("text-anchor", "middle").text(spec.place_label)
      .attr("transform", `translate(20,${(top + bottom) / 2}) rotate(-90)`);
  }
  const thickness = (y(1) - y(0)) * (spec.named ? 0.6 : 1);
  return { svg, at: (place, value) => [x(value), y(place)], thickness };
}

/** Draws the spread of each path's probe delays as percentile bars. */
function noiseChart(container, paths, describe) {
  const bars = paths.map((path, index) => ({ path, index })).filter(bar => bar.path.noise_ms);
  const { svg, x, y } = chart(container, {
    width: 1230, height: 320, whole: true,
    xs: [-0.6, paths.length - 0.4], ys: bars.flatMap(bar => bar.path.noise_ms),
    xTitle: paths.every((path, i) => path.name === `${i}`) ? "path" : "row of the table of paths",
    yTitle: "probe minus path delay (ms)",
  });
  const drawn = svg.append("g").selectAll("g").data(bars).enter().append("g");
  for (const [name, low, high] of [["outer", 0, 3], ["inner", 1, 2]]) {
    drawn.append("rect").attr("class", name)
      .attr("x", bar => x(bar.index - 0.38)).attr("width", x(0.76) - x(0))
      .attr("y", bar => y(bar.path.noise_ms[high]))
      .attr("height", bar => Math.max(y(bar.path.noise_ms[low]) - y(bar.path.noise_ms[high]), 1));
  }
  drawn.append("title").text(bar => describe(bar.path));
}
