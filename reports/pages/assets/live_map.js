// Extends the network map with a short label on each link that has changed.
"use strict";

// Polyfill: D3 has this only from version 5.8.
d3.selection.prototype.join ??= function (tag) {
  this.exit().remove();
  return this.enter().append(tag).merge(this);
};

const halfWidth = tag => 8 * tag.text.length + 10;

class LiveMap extends NetworkMap {
  /** Each tag is {link, text, cut}. */
  tag(tags) {
    this.tagLayer ??= this.svg.append("g");
    const drawn = this.tagLayer.html("").selectAll("g").data(tags).join("g").attr("class", "tag")
      .classed("cut", tag => tag.cut);
    drawn.append("rect").attr("x", tag => -halfWidth(tag)).attr("width", tag => 2 * halfWidth(tag))
      .attr("y", -19).attr("height", 38).attr("rx", 9);
    drawn.append("text").text(tag => tag.text);
  }

  /** If there are no routes to highlight, do not fade the rest of the map. */
  choose(link, routes) {
    this.outlined = link;
    this.highlight(routes.length ? link : null, routes);
  }

  place() {
    super.place();
    const at = this.drawing.nodes.map(node => this.view.apply([node.x, node.y]));
    const ends = link => this.drawing.links[link].map(node => at[node]);
    if (Number.isInteger(this.outlined)) this.chosen.attr("d", `M${ends(this.outlined).join("L")}`);
    // Boxes that a label must avoid, each given as its centre and half its width.
    const taken = this.drawing.nodes.flatMap((node, i) => [
      [...at[i], 10], [...at[i].map((v, axis) => v + node.label_offset[axis]), 5 * node.label.length],
    ]);
    this.tagLayer?.selectAll("g").attr("transform", tag => {
      const half = halfWidth(tag);
      const spot = tag.cut ? d3.interpolate(...ends(tag.link))(0.5) : this.clearSpot(ends(tag.link), half, taken);
      taken.push([...spot, half]);
      return `translate(${spot})`;
    });
  }

  /** Places a label on its link if there is room, and otherwise nearby with the least overlap. */
  clearSpot([from, to], half, taken) {
    const long = Math.abs(from[0] - to[0]) > 4 * half || Math.abs(from[1] - to[1]) > 120;
    const shifts = [[0, 0], [0, -40], [0, 40], [-half - 20, 0], [half + 20, 0]].slice(long ? 0 : 1);
    const spots = d3.cross([0.5, 0.35, 0.65, 0.2, 0.8], shifts, (along, [dx, dy]) => {
      const [u, v] = d3.interpolate(from, to)(along);
      const [x, y] = [u + dx, v + dy];
      const covered = d3.sum(taken, ([a, b, other]) =>
        Math.max(half + other - Math.abs(a - x), 0) * Math.max(30 - Math.abs(b - y), 0));
      const outside = x < half || x > this.drawing.width - half || y < 20 || y > this.drawing.height - 20;
      return { at: [x, y], cost: covered + 1e4 * outside + (dx || dy ? 200 : 0) + 100 * Math.abs(along - 0.5) };
    });
    return spots[d3.scan(spots, (a, b) => a.cost - b.cost)].at;
  }
}
