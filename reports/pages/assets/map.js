// The network map used by every page. Names are inserted only with D3's text(), never as HTML.
"use strict";

const pageData = JSON.parse(document.getElementById("page-data").textContent);

const ROUTE_COLOURS = [
  "#0072b2", "#d55e00", "#009e73", "#b0399b", "#7a5c00",
  "#5b3fd1", "#2aa7d6", "#c2185b", "#5d8a00", "#444444",
];
const routeColour = i => ROUTE_COLOURS[i % ROUTE_COLOURS.length];

/** A colour scale from zero. The square root keeps short links distinct when one link is very long. */
function magnitudeScale(highest) {
  const stops = d3.range(11).map(i => i / 10);
  return d3.scaleSqrt()
    .domain(stops.map(t => t * t * (highest > 0 ? highest : 1)))
    .range(stops.map(t => d3.interpolatePlasma(0.85 * t)))
    .clamp(true);
}

/** A colour scale from -limit to +limit. Zero is a grey dark enough for a projector. */
function signedScale(limit) {
  return d3.scaleLinear().domain([-limit, 0, limit])
    .range(["#0a58ff", "#a3a9b0", "#f02800"]).clamp(true);
}

/** Draws a NetworkMap (reports/network_map.py). Links and nodes are identified by plan index. */
class NetworkMap {
  /** onChoose is given a link when one is clicked, and null when the choice is cleared. */
  constructor(container, drawing, onChoose) {
    this.drawing = drawing;
    this.view = d3.zoomIdentity;
    this.routes = [];
    this.lit = null;
    const root = d3.select(container).classed("map", true);
    this.svg = root.append("svg").attr("viewBox", [0, 0, drawing.width, drawing.height])
      .attr("role", "img").attr("aria-label", "Map of the network")
      .on("click", () => onChoose(null));
    d3.select(document).on("keydown.map", () => d3.event.key === "Escape" && onChoose(null));

    const layer = (tag, name, data) => this.svg.append("g").selectAll(tag).data(data).enter()
      .append(tag).attr("class", name);
    const width = drawing.link_width;
    this.chosen = this.svg.append("path").attr("class", "chosen");
    this.halos = layer("path", "halo", drawing.links).attr("stroke-width", 2 * width + 9)
      .attr("display", "none");
    this.links = layer("path", "link", drawing.links).attr("stroke-width", width);
    this.routeLayer = this.svg.append("g");
    this.targets = layer("path", "target", drawing.links).attr("stroke-width", 2 * width + 7)
      .on("click", (_, link) => { d3.event.stopPropagation(); onChoose(link); });
    this.targets.append("title");
    const shape = d3.symbol().size(3.4 * drawing.node_radius ** 2)
      .type(node => node.monitor ? d3.symbolSquare : node.transit ? d3.symbolDiamond : d3.symbolCircle);
    this.nodes = layer("path", "node", drawing.nodes).attr("d", shape)
      .classed("monitor", node => node.monitor).classed("transit", node => node.transit);
    this.nodes.append("title").text(node => node.name + (node.monitor ? " (monitor)" : ""));
    this.labels = layer("text", "label", drawing.nodes).text(node => node.label);

    this.addLegend(root);
    this.addZoom();
    this.place();
  }

  linkName(link) {
    return this.drawing.links[link].map(node => this.drawing.nodes[node].name).join(" – ");
  }

  routeName(nodes) {
    return nodes.map(node => this.drawing.nodes[node].name).join(" → ");
  }

  /**
   * Recolour in place. Each link has {colour, note, marked, doubtful, bounded}. No colour means not
   * identified. A marked link gets a red halo, and a doubtful one (a word for the legend) an amber halo.
   */
  paint(links, markedMeans = "failed") {
    const unknown = link => !link.colour && !link.bounded;
    this.links.attr("stroke", (_, i) => links[i].colour)
      .classed("unknown", (_, i) => unknown(links[i])).classed("bounded", (_, i) => links[i].bounded)
      .attr("stroke-width", (_, i) => links[i].bounded ? Math.max(this.drawing.link_width / 2, 0.8)
        : Math.max(this.drawing.link_width, links[i].colour ? 0 : 3));
    this.halos.attr("display", (_, i) => links[i].marked || links[i].doubtful ? null : "none")
      .classed("doubtful", (_, i) => links[i].doubtful);
    this.targets.select("title").text((_, i) => `${this.linkName(i)}\n${links[i].note}`);
    this.legend.select(".unknown").property("hidden", !links.some(unknown));
    this.legend.select(".bounded").property("hidden", !links.some(link => link.bounded));
    const doubts = [...new Set(links.map(link => link.doubtful).filter(Boolean))];
    this.legend.select(".doubtful").property("hidden", !doubts.length).text(doubts.sort().join(" or "));
    this.legend.select(".marked").property("hidden", !links.some(link => link.marked))
      .text(markedMeans);
  }

  /** Draws the legend of a magnitudeScale or a signedScale. */
  showScale(title, scale) {
    const box = this.legend.select(".scale").html("");
    box.append("b").text(title);
    const svg = box.append("svg").attr("viewBox", "-20 0 320 36");
    const domain = scale.domain();
    const along = scale.copy().domain([domain[0], domain[domain.length - 1]]).range([0, 280]);
    svg.selectAll("rect").data(d3.range(0, 280, 4)).enter().append("rect")
      .attr("x", x => x).attr("width", 4.6).attr("height", 13)
      .attr("fill", x => scale(along.invert(x + 2)));
    const ticks = [0, 70, 140, 210, 280].map(x => +along.invert(x).toPrecision(2));
    svg.append("g").attr("transform", "translate(0,13)")
      .call(d3.axisBottom(along).tickValues(ticks).tickFormat(d3.format("~g")).tickSize(4))
      .select(".domain").remove();
  }

  /** Highlights a link (or null) and routes, each {nodes, colour, minus, slight}; fades the rest. */
  highlight(link, routes = []) {
    this.link = link;
    this.routes = routes;
    const ends = link === null ? [] : this.drawing.links[link];
    this.lit = link === null && !routes.length ? null
      : new Set([...ends, ...routes.flatMap(route => route.nodes)]);
    for (const lines of [this.halos, this.links]) {
      lines.classed("faded", (_, i) => this.lit !== null && i !== link);
    }
    this.nodes.classed("faded", (_, i) => this.lit !== null && !this.lit.has(i));
    this.routeLayer.selectAll("path").remove();
    this.routeLayer.selectAll("path").data(routes).enter().append("path").attr("class", "route")
      .classed("minus", route => route.minus).classed("slight", route => route.slight)
      .attr("stroke", route => route.colour);
    this.place();
  }

  addZoom() {
    const { width, height } = this.drawing;
    const page = [[0, 0], [width, height]];
    // Zoom only on Ctrl+scroll, so that the page can still be scrolled past the map.
    const zoom = d3.zoom().scaleExtent([1, 16]).extent(page).translateExtent(page).clickDistance(4)
      .filter(() => d3.event.type === "wheel" ? d3.event.ctrlKey : !d3.event.button)
      .on("zoom", () => { this.view = d3.event.transform; this.place(); });
    this.svg.call(zoom);
    const buttons = this.legend.append("div").attr("class", "zoom controls");
    for (const [sign, name, factor] of [["+", "Zoom in", 1.5], ["−", "Zoom out", 1 / 1.5]]) {
      buttons.append("button").text(sign).attr("aria-label", name)
        .on("click", () => zoom.scaleBy(this.svg, factor));
    }
  }

  addLegend(root) {
    this.legend = root.append("div").attr("class", "legend");
    this.legend.append("span").attr("class", "scale");
    const key = (name, text) => this.legend.append("span").attr("class", `key ${name}`).text(text);
    key("monitor", "monitor");
    key("other", "other node");
    if (this.drawing.nodes.some(node => node.transit)) key("transit", "transit network");
    key("bounded", "bounded").property("hidden", true);
    key("doubtful", "inconclusive").property("hidden", true);
    key("unknown", "not identified").property("hidden", true);
    key("marked", "").property("hidden", true);
    this.legend.append("span").attr("class", "note").text(this.drawing.note);
  }

  /** Zooming spreads nodes out without enlarging them, so more labels fit. */
  place() {
    const at = this.drawing.nodes.map(node => this.view.apply([node.x, node.y]));
    const line = ends => `M${at[ends[0]]}L${at[ends[1]]}`;
    for (const lines of [this.halos, this.links, this.targets]) lines.attr("d", line);
    this.nodes.attr("transform", (_, i) => `translate(${at[i]})`);
    const chosen = this.lit && this.link !== null;
    this.chosen.attr("d", chosen ? line(this.drawing.links[this.link]) : null)
      .attr("stroke-width", 2 * this.drawing.link_width + 16);
    this.placeLabels(at);
    this.placeRoutes(at);
  }

  /** Shows the labels that fit at this zoom or, during a highlight, only its nodes' labels, enlarged. */
  placeLabels(at) {
    const { font_size: usual, width } = this.drawing;
    const size = this.lit && this.lit.size <= 12 ? Math.max(usual, 16) : usual;
    const shown = (node, i) => this.lit ? this.lit.has(i) : node.label_zoom <= this.view.k + 0.01;
    const centre = (node, i, axis) => at[i][axis] + node.label_offset[axis] * size / usual;
    const withinPage = (node, i) => {
      const [x, half] = [centre(node, i, 0), 0.3 * size * node.label.length];
      return this.lit && (x < half || x > width - half) ? 2 * at[i][0] - x : x; // flip to the other side
    };
    this.labels.attr("display", (node, i) => shown(node, i) ? null : "none").attr("font-size", size)
      .attr("x", withinPage).attr("y", (node, i) => centre(node, i, 1));
  }

  /** Routes that share a link are drawn side by side. */
  placeRoutes(at) {
    const hops = route => d3.pairs(route.nodes, (a, b) => a < b ? [a, b] : [b, a]);
    const sharing = new Map();
    for (const route of this.routes) {
      for (const hop of hops(route)) sharing.set(`${hop}`, [...sharing.get(`${hop}`) || [], route]);
    }
    const most = d3.max([...sharing.values()], routes => routes.length);
    const gap = Math.max(Math.min(6, 26 / most), 1);
    const stretch = (route, hop) => {
      const routes = sharing.get(`${hop}`);
      const [[x1, y1], [x2, y2]] = hop.map(node => at[node]);
      const shift = (routes.indexOf(route) - (routes.length - 1) / 2) * gap;
      const length = Math.hypot(x2 - x1, y2 - y1) || 1;
      const [dx, dy] = [(y1 - y2) / length * shift, (x2 - x1) / length * shift];
      return `M${x1 + dx},${y1 + dy}L${x2 + dx},${y2 + dy}`;
    };
    this.routeLayer.selectAll("path").attr("stroke-width", 0.8 * gap)
      .attr("d", route => hops(route).map(hop => stretch(route, hop)).join(""));
  }
}
