"use strict";
// Text from the data reaches the page only through textContent, and Plotly only through plain().

const atlas = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const map = byId("map");
const state = { layer: atlas.layers[0], step: 0, cell: 0, pin: null, column: 0, row: 0 };
const COLOURS = ["#1668b3", "#c2550a"];
const GROUPS = [...new Set(atlas.layers.map((layer) => layer.group))];
const chosenCells = () => (state.pin === null ? [state.cell] : [state.cell, state.pin]);
const FONT = { family: "system-ui, sans-serif", size: 12 };
const STILL = { staticPlot: true, responsive: true };
const MOST_LISTED_STEPS = 6;

function add(parent, tag, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
}

function plain(text) {
  return text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

function figure(value, units = "") {
  if (Number.isNaN(value)) return "–";
  const digits = value.toLocaleString("en", { maximumSignificantDigits: 4 });
  return `${digits}${units === "°" ? "" : " "}${units}`.trim();
}

// The inverse of _packed in atlas.py.
async function unpack(text, Type) {
  const signs = atob(text);
  const packed = new Uint8Array(signs.length);
  for (let n = 0; n < signs.length; n++) packed[n] = signs.charCodeAt(n);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const bytes = new Uint8Array(planes.length);
  const count = planes.length / 4;
  for (let plane = 0; plane < 4; plane++) {
    for (let n = 0; n < count; n++) bytes[4 * n + plane] = planes[plane * count + n];
  }
  return new Type(bytes.buffer);
}

const valueOf = (layer, step, cell) => layer.data[step * atlas.lat.length + cell];

const angle = (value, sides) => `${+Math.abs(value).toFixed(3)}°${sides[+(value < 0)]}`;
const latitude = (value) => angle(value, "NS");
const longitude = (value) => angle(180 - ((900 - value) % 360), "EW");

function placeOf(cell) {
  const position = Number.isNaN(atlas.lat[cell]) ? "" : `${latitude(atlas.lat[cell])} ${longitude(atlas.lon[cell])}`;
  return [atlas.names[cell], position].filter(Boolean).join(", ") || "The site";
}

function colourScale(layer) {
  const narrow = map.clientWidth < 560;
  const bar = { thickness: 12, outlinewidth: 0, title: { text: plain(layer.units) } };
  if (narrow) Object.assign(bar, { orientation: "h", y: 1, yanchor: "bottom" });
  const [low, high] = layer.log ? layer.range.map(Math.log) : layer.range;
  if (layer.log) {
    bar.tickvals = [0, 0.25, 0.5, 0.75, 1].map((share) => low + share * (high - low));
    bar.ticktext = bar.tickvals.map((tick) => Math.exp(tick).toPrecision(3));
  }
  return { colorscale: layer.colours, cmin: low, cmax: high, colorbar: bar };
}

function fieldTrace() {
  const { layer, step } = state;
  const shade = (value) => (layer.log ? Math.log(value) : value);
  const hovertemplate = `<b>%{${layer.log ? "customdata" : "z"}:.4~r}</b> ${plain(layer.units)}<extra></extra>`;
  if (atlas.raster) {
    const { x, y, cells } = atlas.raster;
    const rows = (convert) => y.map((_, row) =>
      Array.from(cells.subarray(row * x.length, (row + 1) * x.length), (cell) =>
        cell < 0 ? NaN : convert(valueOf(layer, step, cell))));
    const customdata = layer.log ? rows((value) => value) : undefined;
    return { type: "heatmap", x, y, z: rows(shade), customdata, coloraxis: "coloraxis", hoverongaps: false, hovertemplate };
  }
  const values = Array.from(atlas.lat, (_, cell) => valueOf(layer, step, cell));
  return {
    x: atlas.lon, y: atlas.lat, mode: values.length > 30 ? "markers" : "markers+text", textposition: "top center",
    text: values.map((_, cell) => plain(atlas.names[cell] || "")),
    hovertext: values.map((value, cell) => `${plain(placeOf(cell))}<br><b>${plain(figure(value, layer.units))}</b>`),
    hoverinfo: "text",
    marker: { size: 18, color: values.map(shade), coloraxis: "coloraxis", line: { width: 1, color: "black" } },
  };
}

function traces() {
  const still = { mode: "lines", hoverinfo: "skip", showlegend: true };
  const pattern = { shape: "/", size: 7, solidity: 0.2, fgcolor: "#9a9a9a", fgopacity: 1, bgcolor: "rgba(0,0,0,0)" };
  const hatches = (atlas.raster?.hatches ?? []).filter(({ layers }) => layers.includes(state.layer.name))
    .map(({ name, x, y }) => ({ ...still, name: plain(name), x, y, fill: "toself", fillpattern: pattern, line: { width: 0 } }));
  const lines = atlas.lines.map((own) => ({ ...still, ...own, line: { ...own.line, color: "black" } }));
  return [{ ...fieldTrace(), showlegend: false }, ...hatches, ...lines];
}

function drawMap() {
  const [west, south, east, north] = atlas.bounds;
  const axis = { constrain: "domain", tickformat: "~f", zeroline: false, gridcolor: "#e3e6e8", showline: true, mirror: true, linecolor: "#9aa3aa" };
  const land = {
    type: "path", path: atlas.land.path, fillcolor: "#d8d0c0", opacity: 1,
    line: { width: 0.5, color: "#4d4a45" }, layer: atlas.land.over ? "above" : "below",
  };
  const water = (path, fillcolor, layer) => ({ type: "path", path, fillcolor, layer, opacity: 1, line: { width: 0 } });
  const waters = [water(atlas.land.unseen, "white", "above"), water(atlas.land.lakes, "#c4d6e0", "below")];
  const layout = {
    font: FONT, margin: { l: 60, r: 4, t: 6, b: 26 }, dragmode: "pan", showlegend: true, plot_bgcolor: atlas.raster ? "white" : "#e3eef5",
    legend: { orientation: "h", x: 0.5, xanchor: "center", y: -0.07, yanchor: "top" }, uirevision: "kept",
    hovermode: "closest", coloraxis: colourScale(state.layer), shapes: [...waters, land].filter((shape) => shape.path),
    xaxis: { ...axis, range: [west, east] },
    yaxis: { ...axis, range: [south, north], scaleanchor: "x", scaleratio: 1 / Math.max(Math.cos(((south + north) * Math.PI) / 360), 0.2) },
  };
  const view = map.layout ? { xaxis: map.layout.xaxis, yaxis: map.layout.yaxis } : {};
  if (!map.layout) map.style.maxHeight = `${Math.max((map.clientWidth * layout.yaxis.scaleratio * (north - south)) / (east - west) + 80, 320)}px`;
  const config = { responsive: true, scrollZoom: true, displayModeBar: false, doubleClick: false };
  return Plotly.react(map, traces(), { ...layout, ...view }, config).then(drawCursor);
}

// Elements of our own, so that moving one does not redraw a quarter of a million cells.
function drawCursor() {
  if (!map._fullLayout) return;
  const { xaxis, yaxis } = map._fullLayout;
  for (const [id, cell] of [["cursor", state.cell], ["pinned", state.pin]]) {
    const [x, y] = [xaxis.l2p(atlas.lon[cell]), yaxis.l2p(atlas.lat[cell])];
    const ring = byId(id) || Object.assign(add(map, "div"), { id });
    ring.hidden = !(x >= 0 && x <= xaxis._length && y >= 0 && y <= yaxis._length);
    Object.assign(ring.style, { left: `${xaxis._offset + x}px`, top: `${yaxis._offset + y}px` });
  }
  for (const [axis, label] of [["x", longitude], ["y", latitude]]) {
    map.querySelectorAll(`.${axis}tick text`).forEach((tick) => (tick.textContent = label(tick.__data__.x).replace(/^(0|180)°.$/, "$1°")));
  }
  remember();
}

function remember() {
  if (!document.body.dataset.ready) return;
  const view = map.layout ? [...map.layout.xaxis.range, ...map.layout.yaxis.range].map((end) => +end.toFixed(4)) : [];
  const kept = { layer: state.layer.name, step: state.step, cell: state.cell, pin: state.pin ?? "", view };
  history.replaceState(null, "", `#${new URLSearchParams(kept)}`.replaceAll("%2C", ","));
}

// Whatever in the address does not fit this atlas is passed over.
async function recall() {
  const given = new URLSearchParams(location.hash.slice(1));
  const under = (name, count) => (/^\d+$/.test(given.get(name)) && given.get(name) < count ? +given.get(name) : null);
  const view = (given.get("view") ?? "").split(",").map(Number);
  state.layer = atlas.layers.find((layer) => layer.name === given.get("layer")) ?? state.layer;
  state.step = under("step", state.layer.steps.length) ?? 0;
  state.pin = under("pin", atlas.lat.length);
  choose(under("cell", atlas.lat.length) ?? state.cell);
  if (!atlas.land) return;
  await chooseLayer(state.layer);
  if (view.length === 4 && view.every(Number.isFinite)) await Plotly.relayout(map, { "xaxis.range": view.slice(0, 2), "yaxis.range": view.slice(2) });
}

function zoom(factor, [x, y] = ["xaxis", "yaxis"].map((axis) => (map.layout[axis].range[0] + map.layout[axis].range[1]) / 2)) {
  const about = (axis, middle) => {
    const half = ((map.layout[axis].range[1] - map.layout[axis].range[0]) * factor) / 2;
    return [middle - half, middle + half];
  };
  Plotly.relayout(map, { "xaxis.range": about("xaxis", x), "yaxis.range": about("yaxis", y) });
}

function drawSeries(id, name, title, trace, layout) {
  const layer = atlas.layers.find((other) => other.name === name);
  byId(id).hidden = !layer || atlas.pictures.length > 0 && !atlas.raster;
  if (byId(id).hidden) return;
  const shown = chosenCells().map((cell, n) => trace(layer.steps, layer.steps.map((_, step) => valueOf(layer, step, cell)), COLOURS[n]));
  const heading = { text: `${title} (${plain(layer.units)})`, font: { size: 13 } };
  Plotly.react(byId(id), shown, { font: FONT, title: heading, showlegend: false, ...layout }, STILL);
}

function fill(table, group) {
  table.replaceChildren();
  if (state.pin !== null) {
    const head = add(table, "tr");
    add(head, "td");
    chosenCells().forEach((cell, n) => (Object.assign(add(head, "th", placeOf(cell)), { scope: "col" }).style.color = COLOURS[n]));
  }
  for (const layer of atlas.layers.filter((own) => own.group === group)) {
    layer.steps.forEach((name, step) => {
      const listed = layer.dim === "case" || layer.steps.length <= MOST_LISTED_STEPS;
      if (!listed && !(layer === state.layer && step === state.step)) return;
      const row = add(table, "tr");
      add(row, "th", name ? `${layer.title.replace(/^Percentile of w/, "W")}, ${name.replace("Percentile", "percentile")}` : layer.title).scope = "row";
      chosenCells().forEach((cell) => add(row, "td", figure(valueOf(layer, step, cell), layer.units)));
    });
  }
}

function drawCell() {
  const flagsOf = (cell) => atlas.flags.flatMap((flag) => flag.meanings.filter((_, bit) => flag.data[cell] & (1 << bit))).join(", ");
  const flagged = chosenCells().filter(flagsOf).map((cell) => `Flagged${state.pin === null ? "" : ` at ${placeOf(cell)}`}: ${flagsOf(cell)}.`);
  byId("cell-name").textContent = placeOf(state.cell);
  byId("cell-flags").textContent = flagged.join(" ");
  byId("pin").textContent = state.pin === null ? "Keep this, and set another beside it" : "Show one only";
  fill(byId("cell-values"), GROUPS[0]);
  byId("details").querySelectorAll("table").forEach((table, n) => fill(table, GROUPS[n + 1]));
  drawSeries("monthly", "power_monthly", "Mean power by month",
    (x, y, color) => ({ x, y, mode: "lines+markers", line: { color } }),
    { margin: { l: 36, r: 4, t: 40, b: 34 }, yaxis: { rangemode: "tozero" } });
  drawSeries("rose", "power_rose", "Power rose, coming from",
    (steps, r, color) => ({ type: "barpolar", r, theta: steps.map((_, n) => (360 * n) / steps.length), opacity: 0.7, marker: { color } }),
    {
      margin: { l: 20, r: 20, t: 52, b: 20 },
      polar: { barmode: "overlay", radialaxis: { nticks: 4 }, angularaxis: { rotation: 90, direction: "clockwise", tickvals: [0, 90, 180, 270], ticktext: ["N", "E", "S", "W"] } },
    });
  drawCursor();
}

function startCell() {
  for (const group of GROUPS.slice(1)) {
    const fold = Object.assign(add(byId("details"), "details"), { open: group !== "Diagnostics" });
    add(fold, "summary", group);
    add(fold, "table");
  }
  byId("pin").hidden = atlas.lat.length < 2;
  byId("pin").onclick = () => {
    state.pin = state.pin === null ? state.cell : null;
    drawCell();
  };
}

function choose(cell, reveal = false) {
  state.cell = cell;
  if (atlas.raster) {
    const nearest = (axis, value) => axis.reduce((best, at, n) => (Math.abs(at - value) < Math.abs(axis[best] - value) ? n : best), 0);
    state.column = nearest(atlas.raster.x, atlas.lon[cell]);
    state.row = nearest(atlas.raster.y, atlas.lat[cell]);
  }
  drawCell();
  if (reveal && atlas.land && byId("cursor").hidden && !Number.isNaN(atlas.lat[cell])) zoom(1, [atlas.lon[cell], atlas.lat[cell]]);
}

// The next wet cell that way, stepping over land.
function neighbour(across, up) {
  if (!atlas.raster) return (state.cell + across - up + atlas.lat.length) % atlas.lat.length;
  const { x, y, cells } = atlas.raster;
  for (let i = state.column + across, j = state.row + up; i >= 0 && i < x.length && j >= 0 && j < y.length; i += across, j += up) {
    const cell = cells[j * x.length + i];
    if (cell >= 0 && cell !== state.cell) {
      Object.assign(state, { column: i, row: j });
      return cell;
    }
  }
  return state.cell;
}

function onKey(event) {
  const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
  const factor = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
  if (event.ctrlKey || event.metaKey || event.altKey || !(move || factor)) return;
  event.preventDefault();
  if (factor) return zoom(factor, byId("cursor").hidden ? undefined : [atlas.lon[state.cell], atlas.lat[state.cell]]);
  for (let n = event.shiftKey ? 10 : 1; n > 0; n--) state.cell = neighbour(...move);
  choose(state.cell, true);
}

function chooseLayer(layer) {
  if (layer.dim !== state.layer.dim) state.step = 0;
  state.layer = layer;
  byId("layer").value = layer.name;
  byId("step-label").hidden = !layer.dim;
  byId("step-name").textContent = (layer.dim || "").replace("_", " ").replace(/^./, (first) => first.toUpperCase());
  byId("step").replaceChildren();
  layer.steps.forEach((name) => add(byId("step"), "option", name));
  byId("step").selectedIndex = state.step;
  drawCell();
  return drawMap();
}

async function startMap() {
  for (const label of GROUPS) {
    const group = Object.assign(add(byId("layer"), "optgroup"), { label });
    atlas.layers.filter((layer) => layer.group === label).forEach((layer) => (add(group, "option", layer.title).value = layer.name));
  }
  byId("layer").onchange = (event) => chooseLayer(atlas.layers.find((layer) => layer.name === event.target.value));
  byId("step").onchange = (event) => {
    state.step = event.target.selectedIndex;
    chooseLayer(state.layer);
  };
  byId("zoom-in").onclick = () => zoom(0.5);
  byId("zoom-out").onclick = () => zoom(2);
  const [west, south, east, north] = atlas.bounds;
  byId("reset").onclick = () => Plotly.relayout(map, { "xaxis.range": [west, east], "yaxis.range": [south, north] });
  map.onkeydown = onKey;
  map.on("plotly_afterplot", drawCursor);
  map.on("plotly_relayouting", () => (byId("cursor").hidden = true));
  map.on("plotly_click", ({ points: [{ pointIndex }] }) => {
    const cell = atlas.raster ? atlas.raster.cells[pointIndex[0] * atlas.raster.x.length + pointIndex[1]] : pointIndex;
    if (cell >= 0) choose(cell);
  });
}

function drawTable({ title, columns, rows, cells }) {
  add(byId("tables"), "h2", title);
  const holder = Object.assign(add(byId("tables"), "div"), { className: "scroll", tabIndex: 0 });
  const table = add(holder, "table");
  const head = add(table, "tr");
  columns.forEach((name) => (add(head, "th", name).scope = "col"));
  rows.forEach((values, n) => {
    const row = add(table, "tr");
    values.forEach((value) => add(row, "td", value));
    if (!cells) return;
    const button = add(add(row, "td"), "button", "Show");
    button.setAttribute("aria-label", `Show ${placeOf(cells[n])}`);
    button.onclick = () => {
      choose(cells[n], true);
      map.focus();
    };
  });
}

function drawText() {
  document.title = byId("title").textContent = atlas.title;
  atlas.answer.forEach((text) => add(byId("answer"), "p", text));
  byId("subtitle").textContent = [atlas.subtitle, atlas.inputs.length && `The input is ${atlas.inputs.join(", ")}.`].filter(Boolean).join(" ");
  atlas.warnings.forEach((text) => add(byId("warnings"), "li", text));
  atlas.assumptions.forEach((text) => add(byId("assumptions"), "li", text));
  byId("credit").textContent = [atlas.credit, !atlas.land?.own && "Coastline: GSHHG", `Made with wavemap ${atlas.version} and Plotly.`].filter(Boolean).join(". ");
  for (const { title, png } of atlas.pictures) {
    Object.assign(add(byId("pictures"), "img"), { alt: title, src: `data:image/png;base64,${png}` });
  }
}

async function start() {
  drawText();
  [atlas.lat, atlas.lon] = await Promise.all([atlas.lat, atlas.lon].map((text) => unpack(text, Float32Array)));
  if (atlas.raster) atlas.raster.cells = await unpack(atlas.raster.cells, Int32Array);
  for (const layer of atlas.layers) layer.data = await unpack(layer.data, Float32Array);
  for (const flag of atlas.flags) flag.data = await unpack(flag.data, Int32Array);
  atlas.tables.forEach(drawTable);
  byId("map-section").hidden = !atlas.land;
  document.body.classList.toggle("site", atlas.lat.length === 1);
  startCell();
  const ranked = atlas.tables.find((table) => table.cells?.length);
  const shared = (cell) => state.layer.steps.every((_, step) => !Number.isNaN(valueOf(state.layer, step, cell)));
  state.cell = ranked ? ranked.cells[0] : Math.max(atlas.lat.findIndex((_, cell) => shared(cell)), 0);
  await recall();
  if (atlas.land) await startMap();
  byId("layer").value = state.layer.name;
  addEventListener("hashchange", recall);
  drawCursor();
  document.body.dataset.ready = "true";
}

start();
