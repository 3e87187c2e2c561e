// The report's charts.
"use strict";

/** An empty chart with axes that hold xs and ys. Returns its SVG and its scales. */
function chart(container, { width, height, xs, ys, xTitle, yTitle, whole = false }) {
  const [left, right, top, bottom] = [88, width - 16, 12, height - 52];
  const padded = (values, share) => {
    const [low, high] = d3.extent([0, ...values]);
    const pad = share * (high - low) || 0.001;
    return [low < 0 ? low - pad : 0, high + pad];
  };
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

/** Links as dots with intervals: their delays, or with a tolerance, their errors. */
function linkChart(container, links, describe, onChoose, tolerance = null) {
  const marks = links.flatMap((link, index) => {
    if (link.estimated_ms === null) return [];
    const truth = link.configured_ms + link.serialisation_ms;
    const base = tolerance === null ? 0 : truth;
    const [value, low, high] = [link.estimated_ms, ...link.ci95_ms].map(ms => ms - base);
    return [{ index, truth, value, low, high, failed: link.passed === false }];
  }).sort((a, b) => a.truth - b.truth);
  // Errors stand evenly apart, so that no interval hides another.
  marks.forEach((mark, rank) => { mark.x = tolerance === null ? mark.truth : rank + 1; });
  const ys = marks.flatMap(mark => [mark.low, mark.high]);
  const reach = d3.max(ys, Math.abs) || 0;
  // The tolerance is drawn to its edges only where that does not flatten the errors.
  if (tolerance !== null) ys.push(...[-1, 1].map(s => s * (tolerance < 3 * reach ? tolerance : reach)));
  const { svg, behind, x, y } = chart(container, {
    width: 600, height: 400, xs: marks.map(mark => mark.x), ys, whole: tolerance !== null,
    xTitle: tolerance === null ? "configured delay (ms)" : "links, in order of configured delay",
    yTitle: tolerance === null ? "recovered delay (ms)" : "error (ms)",
  });
  const [left, right] = x.range();
  if (tolerance === null) {
    const end = Math.min(x.domain()[1], y.domain()[1]);
    svg.append("path").attr("class", "guide").attr("d", `M${x(0)},${y(0)}L${x(end)},${y(end)}`);
  } else {
    const [top, bottom] = [tolerance, -tolerance].map(y.copy().clamp(true));
    behind.append("path").attr("class", "tolerance")
      .attr("d", `M${left},${top}H${right}V${bottom}H${left}Z`);
    svg.append("path").attr("class", "guide").attr("d", `M${left},${y(0)}H${right}`);
  }
  const few = marks.length < 200;
  const drawn = svg.append("g").selectAll("g").data(marks).enter().append("g").attr("class", "mark")
    .classed("failed", mark => mark.failed).on("click", mark => onChoose(mark.index));
  drawn.append("path").attr("stroke-width", few ? 2 : 0.6)
    .attr("d", mark => `M${x(mark.x)},${y(mark.low)}V${y(mark.high)}`);
  drawn.append("circle").attr("r", few ? 4 : 2)
    .attr("cx", mark => x(mark.x)).attr("cy", mark => y(mark.value));
  drawn.append("title").text(mark => describe(mark.index));
  drawn.filter(mark => mark.failed).raise();
}

/** Each path's probes about its delay, as bars between percentiles. */
function noiseChart(container, paths, describe) {
  const bars = paths.map((path, index) => ({ path, index })).filter(bar => bar.path.noise_ms);
  const { svg, x, y } = chart(container, {
    width: 1230, height: 320, whole: true,
    xs: [-0.6, paths.length - 0.4], ys: bars.flatMap(bar => bar.path.noise_ms),
    xTitle: paths.every((path, i) => path.name === `${i}`) ? "path" : "row of the table of paths",
    yTitle: "probe less path's delay (ms)",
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
