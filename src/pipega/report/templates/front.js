"use strict";
const byId = id => document.getElementById(id);
const data = JSON.parse(byId("data").textContent), last = data.cost.length - 1;
const unpack = text => new Uint16Array(Uint8Array.from(atob(text), letter => letter.charCodeAt(0)).buffer);
const choices = unpack(data.choices), margins = unpack(data.margins), NO_LIMIT = 65535;
const plain = (value, digits) => value.toLocaleString("en", {minimumFractionDigits: digits, maximumFractionDigits: digits});
const short = value => value.toLocaleString("en", {maximumSignificantDigits: 6});
const BLUE = "#08519c", ORANGE = "#c8690a", GREY = "#9aa3ab", INK = "#1b2733";
const FITTINGS = {pump: "#000", valve: ORANGE};
let chosen = data.knee;

function add(parent, name, attributes, text) {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", name));
  set(element, attributes);
  if (text !== undefined) element.textContent = text;
  return element;
}
function set(element, attributes) {
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
}
const within = (svg, event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());

// The plot
const plot = byId("plot"), LEFT = 64, RIGHT = 936, TOP = 30, BOTTOM = 348;
let points, marker;

function ticks(low, high) {
  const rough = (high - low) / 7, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough), found = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) found.push(count * step + 0);
  return found;
}
function padded(low, high) {
  const room = 0.04 * (high - low || Math.abs(high) || 1);
  return [low - room, high + room];
}
function drawPlot() {
  const isLog = byId("logarithmic").checked, along = isLog ? Math.log10 : value => value;
  const [x0, x1] = padded(along(data.cost[0]), along(data.cost[last]));
  const [y0, y1] = padded(0, Math.max(data.resilience[last], ...data.survives));
  const x = cost => LEFT + (RIGHT - LEFT) * (along(cost) - x0) / (x1 - x0);
  const y = value => BOTTOM - (BOTTOM - TOP) * (value - y0) / (y1 - y0);
  let costs = isLog ? ticks(10 ** x0, 10 ** x1) : ticks(x0, x1);
  if (isLog && x1 - x0 > 0.9) {
    costs = [];
    for (let power = Math.floor(x0); power <= x1; power++) costs.push(...(x1 - x0 > 3 ? [1] : [1, 2, 5]).map(k => k * 10 ** power));
  }
  plot.replaceChildren();
  for (const cost of costs.filter(cost => cost >= 0 && x(cost) >= LEFT && x(cost) <= RIGHT)) {
    add(plot, "line", {x1: x(cost), x2: x(cost), y1: TOP, y2: BOTTOM, stroke: "#e3e8ec"});
    add(plot, "text", {x: x(cost), y: BOTTOM + 18, "text-anchor": "middle", fill: INK}, short(cost));
  }
  for (const value of ticks(y0, y1)) {
    add(plot, "line", {x1: LEFT, x2: RIGHT, y1: y(value), y2: y(value), stroke: "#e3e8ec"});
    add(plot, "text", {x: LEFT - 8, y: y(value) + 4, "text-anchor": "end", fill: BLUE}, short(value));
    add(plot, "text", {x: RIGHT + 8, y: y(value) + 4, fill: ORANGE}, short(100 * value) + "%");
  }
  add(plot, "text", {x: 500, y: 392, "text-anchor": "middle", fill: INK}, plot.dataset.x);
  add(plot, "text", {x: LEFT - 36, y: 16, fill: BLUE, "font-weight": 600}, plot.dataset.y);
  add(plot, "text", {x: RIGHT + 40, y: 16, "text-anchor": "end", fill: ORANGE, "font-weight": 600}, "Single bursts survived");
  points = data.cost.map((cost, place) => [x(cost), y(data.resilience[place]), y(data.survives[place])]);
  const radius = last > 300 ? 2 : 3.5;
  for (const [cx, , cy] of points) add(plot, "circle", {cx, cy, r: 0.6 * radius, fill: ORANGE, opacity: 0.5});
  for (const [cx, cy] of points) add(plot, "circle", {cx, cy, r: radius, fill: BLUE, class: "design"});
  const [kneeX, kneeY] = points[data.knee];
  add(plot, "path", {id: "knee-mark", d: `M${kneeX} ${kneeY - 8}l8 8-8 8-8-8z`, fill: "#fff", stroke: INK, "stroke-width": 2});
  add(plot, "text", {x: kneeX + 10, y: kneeY + 22, "font-weight": 600, fill: INK}, "knee");
  marker = {
    line: add(plot, "line", {y1: TOP, y2: BOTTOM, stroke: "#d7191c", "stroke-dasharray": "3 3"}),
    dot: add(plot, "circle", {r: 5, fill: "#d7191c"}),
  };
}
function chooseNearest(event) {
  const at = within(plot, event), gaps = points.map(([x, y]) => Math.hypot(x - at.x, y - at.y));
  choose(gaps.indexOf(Math.min(...gaps)));
}

// The map. Its scales are the same for every design.
const map = byId("map"), weight = Math.max(0.25, Math.min(1, 8 / Math.sqrt(data.links.length + 1)));
const optionOf = (link, place) => data.options[link.options][choices[place * data.decisions + link.decision]];
const decided = data.links.filter(link => link.options !== undefined), used = new Set();
for (let place = 0; place <= last; place++) for (const link of decided) used.add(optionOf(link, place).size);
const sizes = [...used].filter(size => size).sort((a, b) => a - b);
const topMargin = data.marginStep * (NO_LIMIT - 1);
const blend = (from, to, share) => `rgb(${from.map((value, k) => Math.round(value + share * (to[k] - value)))})`;
const marginColour = margin => blend([255, 247, 170], [0, 104, 55], margin / topMargin);
function sizeStyle(size) {
  const share = (sizes.indexOf(size) + 1) / sizes.length, width = Math.sqrt(weight) * (size ? 1 + 7 * share : 1.5);
  return {stroke: size ? blend([140, 195, 230], [8, 40, 100], share) : GREY, "stroke-width": width};
}
const pipes = add(map, "g", {fill: "none", "stroke-linecap": "round", "stroke-linejoin": "round"}), dots = add(map, "g", {});
for (const link of data.links) {
  const stroke = FITTINGS[link.kind] || GREY, width = link.kind === "pipe" ? 1.5 : 3;
  link.mark = add(pipes, "polyline", {points: link.path.join(" "), stroke, "stroke-width": width, "vector-effect": "non-scaling-stroke"});
  link.tip = add(link.mark, "title", {}, `${link.id}: ${link.kind === "pipe" ? "existing" : link.kind}`);
}
data.nodes.forEach((node, index) => {
  const isSource = index >= data.junctions, group = add(dots, "g", {});
  const line = {d: `M${node.at}h0.001`, "stroke-linecap": isSource ? "square" : "round", "vector-effect": "non-scaling-stroke"};
  add(group, "path", {...line, stroke: INK, "stroke-width": isSource ? 13 : 13 * weight + 1});
  if (!isSource) node.mark = add(group, "path", {...line, "stroke-width": 13 * weight - 0.5});
  node.tip = add(group, "title", {}, `${node.id}: source`);
});
const ring = add(map, "circle", {fill: "none", stroke: "#d7191c", "stroke-width": 2, "vector-effect": "non-scaling-stroke"});
const extent = pipes.getBBox(), whole = {x: extent.x - 40, y: extent.y - 40, width: extent.width + 80, height: extent.height + 80};
let view, grip = null;

function look(box) {
  view = box;
  set(map, {viewBox: `${box.x} ${box.y} ${box.width} ${box.height}`});
  set(ring, {r: (6 + 6 * weight) / map.getScreenCTM().a});
}
function zoom(factor, at) {
  look({x: at.x - (at.x - view.x) * factor, y: at.y - (at.y - view.y) * factor, width: view.width * factor, height: view.height * factor});
}
function key(id, title, entries) {
  byId(id).append(title);
  for (const [style, label] of entries) {
    const entry = byId(id).appendChild(document.createElement("span"));
    entry.appendChild(document.createElement("i")).style.cssText = style;
    entry.append(label);
  }
}

function choose(place) {
  chosen = place;
  const [x, y] = points[place], tightest = data.nodes[data.tightest[place]], extra = data.cost[place] / data.cost[0] - 1;
  set(marker.line, {x1: x, x2: x});
  set(marker.dot, {cx: x, cy: y});
  set(ring, {cx: tightest.at[0], cy: tightest.at[1]});
  byId("slider").value = place + 1;
  const texts = {
    number: `${place + 1}${place === data.knee ? ", the knee" : ""}`,
    cost: plain(data.cost[place], data.cost[last] < 10000 ? 2 : 0),
    extra: !place ? "the cheapest" : isFinite(extra) ? `${plain(100 * extra, 1)}% above the cheapest` : "",
    resilience: plain(data.resilience[place], 4),
    margin: `${plain(data.leastMargin[place], 2)} ${data.headUnit}`,
    tightest: `at junction ${tightest.id}, ringed`,
    survives: `${plain(100 * data.survives[place], 1)}%`,
    headline: data.headlines[data.headline[place]],
    pick: `--pick ${place + 1}`,
  };
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
  for (const link of decided) {
    const option = optionOf(link, place);
    set(link.mark, {...sizeStyle(option.size), "stroke-dasharray": option.absent ? "2 5" : "none"});
    link.tip.textContent = `${link.id}: ${option.text}`;
  }
  data.nodes.slice(0, data.junctions).forEach((node, index) => {
    const steps = margins[place * data.junctions + index], margin = steps * data.marginStep;
    set(node.mark, {stroke: steps === NO_LIMIT ? "#fff" : marginColour(margin)});
    node.tip.textContent = `${node.id}: ${steps === NO_LIMIT ? "no minimum" : `margin ${plain(margin, 2)} ${data.headUnit}`}`;
  });
}

const stripe = size => `width:22px;height:${sizeStyle(size)["stroke-width"]}px;background:${sizeStyle(size).stroke}`;
const disc = colour => `width:11px;height:11px;border-radius:50%;border:1px solid ${INK};background:${colour}`;
const hasOld = used.has(0) || data.links.some(link => link.kind === "pipe" && link.options === undefined);
key("sizes", `New pipes (${data.diameterUnit}):`, [
  ...sizes.map(size => [stripe(size), short(size)]), ...(hasOld ? [[stripe(0), "no new pipe"]] : []),
  ...Object.entries(FITTINGS).filter(([kind]) => data.links.some(link => link.kind === kind))
    .map(([kind, colour]) => [`width:22px;height:3px;background:${colour}`, kind]),
]);
key("margins", `Pressure margin (${data.headUnit}):`, [
  ...[0, 1 / 3, 2 / 3, 1].map(share => [disc(marginColour(share * topMargin)), plain(share * topMargin, 1)]),
  ...(margins.includes(NO_LIMIT) ? [[disc("#fff"), "no minimum"]] : []),
  [`width:12px;height:12px;background:${INK}`, "source"],
]);
plot.onpointerdown = chooseNearest;
plot.onpointermove = event => { if (event.buttons) chooseNearest(event); };
byId("slider").oninput = event => choose(event.target.value - 1);
for (const [id, place] of [["cheapest", 0], ["knee", data.knee], ["most-resilient", last]]) byId(id).onclick = () => choose(place);
byId("logarithmic").disabled = !data.cost[0];
byId("logarithmic").onchange = () => { drawPlot(); choose(chosen); };
map.addEventListener("wheel", event => {
  if (event.ctrlKey) { event.preventDefault(); zoom(event.deltaY > 0 ? 1.25 : 0.8, within(map, event)); }
}, {passive: false});
map.onmousedown = event => { event.preventDefault(); grip = within(map, event); };
map.onmousemove = event => {
  if (grip) { const at = within(map, event); look({...view, x: view.x - at.x + grip.x, y: view.y - at.y + grip.y}); }
};
onmouseup = () => { grip = null; };
byId("closer").onclick = () => zoom(0.5, {x: view.x + view.width / 2, y: view.y + view.height / 2});
byId("whole").onclick = () => look(whole);
look(whole);
drawPlot();
choose(chosen);
