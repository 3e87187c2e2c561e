// The history chart of one link: its estimated and configured values over time.
"use strict";

/** quantity is {unit, found, set, low, high, leastRange}; found, set, low and high are field names. */
function drawHistory(container, points, restarts, spanS, quantity) {
  const [width, height, left, right, top, bottom] = [400, 190, 52, 382, 8, 162];
  const { found, set, low, high, unit, leastRange } = quantity;
  const now = points.length ? points[points.length - 1].time_s : 0;
  const [step, stepName] = spanS > 3600 ? [3600, "h"] : spanS > 120 ? [60, "min"] : [1, "s"];
  const x = d3.scaleLinear().domain([-spanS / step, 0]).range([left, right]);
  const at = point => x((point.time_s - now) / step);
  // Scale the axis to the values and ignore the intervals, which are very wide at first.
  const [least, most] = d3.extent(points.flatMap(point => [point[found], point[set]]));
  const pad = Math.max(0.12 * (most - least), (leastRange - (most - least)) / 2);
  const y = d3.scaleLinear().domain([least < 0 ? least : Math.max(least - pad, 0), most + pad])
    .range([bottom, top]).nice(4).clamp(true);

  const svg = d3.select(container).html("").append("svg").attr("class", "chart")
    .attr("role", "img").attr("aria-label", "The link's history").attr("viewBox", [0, 0, width, height]);
  svg.append("g").attr("class", "grid").selectAll("line").data(y.ticks(4)).join("line")
    .attr("x1", left).attr("x2", right).attr("y1", y).attr("y2", y);
  svg.append("g").attr("transform", `translate(0,${bottom})`).call(d3.axisBottom(x)
    .tickValues([4, 3, 2, 1, 0].map(quarters => -quarters * spanS / step / 4))
    .tickFormat(ago => ago ? `−${-ago} ${stepName}` : "now"));
  svg.append("g").attr("transform", `translate(${left},0)`).call(d3.axisLeft(y).ticks(4, "~f"));
  svg.append("text").attr("text-anchor", "middle").text(unit)
    .attr("transform", `translate(11,${(top + bottom) / 2}) rotate(-90)`);
  // A restart has no values, so it breaks the lines where the watch was off.
  const inOrder = [...restarts, ...points].sort((a, b) => a.time_s - b.time_s);
  const draw = (name, shape, field) => svg.append("path").attr("class", name)
    .attr("d", shape.x(at).defined(point => Number.isFinite(point[field]))(inOrder));
  if (low) draw("band", d3.area().y0(point => y(point[low])).y1(point => y(point[high])), low);
  draw("found", d3.line().y(point => y(point[found])), found);
  draw("set", d3.line().curve(d3.curveStepAfter).y(point => y(point[set])), set);
}
