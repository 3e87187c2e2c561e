// A plan's map: choosing a link highlights the paths that cross it.
"use strict";

const map = new NetworkMap("#map", pageData.map, choose);
const linkNote = link => link.identifiable ? "Identified." : `Not identified: ${link.reason || "the paths do not determine it"}.`;
map.paint(pageData.links.map(link => ({
  colour: link.identifiable ? "#1d5fb4" : null,
  note: linkNote(link),
})));
const prompt = { name: d3.select("#link-name").text(), note: d3.select("#link-note").text() };

function choose(link) {
  const ends = link === null ? [] : pageData.map.links[link];
  const routes = pageData.routes.map((nodes, path) => ({ nodes, path }))
    .filter(route => d3.pairs(route.nodes).some(hop => hop.every(node => ends.includes(node))))
    .map((route, i) => ({ ...route, colour: routeColour(i) }));
  map.highlight(link, routes);
  d3.select("#link-name").text(link === null ? prompt.name : map.linkName(link));
  d3.select("#link-note").text(link === null ? prompt.note : linkNote(pageData.links[link]));
  const rows = d3.select("#crossing").html("").selectAll("tr").data(routes).enter().append("tr");
  rows.append("td").attr("class", "swatch").style("border-left-color", route => route.colour)
    .text(route => `path ${route.path}`);
  rows.append("td").attr("class", "text").text(route => map.routeName(route.nodes));
}
