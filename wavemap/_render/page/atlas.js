"use strict";
// Text from the data reaches the page only through textContent, and Plotly only through plain().

const atlas = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const map = byId("map");
const state = { layer: atlas.layers[0], step: 0, cell: 0, column: 0, row: 0 };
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
  const packed = Uint8Array.from(atob(text), (sign) => sign.charCodeAt(0));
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

function placeOf(cell) {
  const lat = atlas.lat[cell];
  const lon = 180 - ((540 - atlas.lon[cell]) % 360);
  const angle = (value, sides) => `${+Math.abs(value).toFixed(3)}°${sides[+(value < 0)]}`;
  const position = Number.isNaN(lat) ? "" : `${angle(lat, "NS")} ${angle(lon, "EW")}`;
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
  const hovertemplate = `%{y:.3f}°, %{x:.3f}°<br><b>%{${layer.log ? "customdata" : "z"}:.4~r}</b> ${plain(layer.units)}<extra></extra>`;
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

function drawMap() {
  const [west, south, east, north] = atlas.bounds;
  const axis = { ticksuffix: "°", zeroline: false, gridcolor: "#e3e6e8", showline: true, mirror: true, linecolor: "#9aa3aa" };
  const land = {
    type: "path", path: atlas.land.path, fillcolor: "#d8d0c0", opacity: 1,
    line: { width: 0.5, color: "#4d4a45" }, layer: atlas.land.over ? "above" : "below",
  };
  const layout = {
    font: FONT, margin: { l: 44, r: 4, t: 6, b: 26 }, dragmode: "pan", showlegend: false, uirevision: "kept",
    hovermode: "closest", coloraxis: colourScale(state.layer), shapes: atlas.land.path ? [land] : [],
    xaxis: { ...axis, range: [west, east] },
    yaxis: { ...axis, range: [south, north], scaleanchor: "x", scaleratio: 1 / Math.max(Math.cos(((south + north) * Math.PI) / 360), 0.2) },
  };
  const view = map.layout ? { xaxis: map.layout.xaxis, yaxis: map.layout.yaxis } : {};
  const config = { responsive: true, scrollZoom: true, displayModeBar: false, doubleClick: false };
  return Plotly.react(map, [fieldTrace()], { ...layout, ...view }, config).then(drawCursor);
}

// An element of our own, so that moving it does not redraw a quarter of a million cells.
function drawCursor() {
  if (!map._fullLayout) return;
  const { xaxis, yaxis } = map._fullLayout;
  const [x, y] = [xaxis.l2p(atlas.lon[state.cell]), yaxis.l2p(atlas.lat[state.cell])];
  const cursor = byId("cursor") || Object.assign(add(map, "div"), { id: "cursor" });
  cursor.hidden = !(x >= 0 && x <= xaxis._length && y >= 0 && y <= yaxis._length);
  Object.assign(cursor.style, { left: `${xaxis._offset + x}px`, top: `${yaxis._offset + y}px` });
}

function zoom(factor, [x, y] = ["xaxis", "yaxis"].map((axis) => (map.layout[axis].range[0] + map.layout[axis].range[1]) / 2)) {
  const about = (axis, middle) => {
    const half = ((map.layout[axis].range[1] - map.layout[axis].range[0]) * factor) / 2;
    return [middle - half, middle + half];
  };
  Plotly.relayout(map, { "xaxis.range": about("xaxis", x), "yaxis.range": about("yaxis", y) });
}

function drawSeries(id, dim, name, trace, layout) {
  const layer = atlas.layers.find((other) => other.dim === dim);
  byId(id).hidden = !layer;
  if (!layer) return;
  const values = layer.steps.map((_, step) => valueOf(layer, step, state.cell));
  const title = { text: `${name} (${plain(layer.units)})`, font: { size: 13 } };
  Plotly.react(byId(id), [trace(layer.steps, values)], { font: FONT, title, ...layout }, STILL);
}

function drawCell() {
  const { cell } = state;
  byId("cell-name").textContent = placeOf(cell);
  const flags = atlas.flags.flatMap((flag) => flag.meanings.filter((_, bit) => flag.data[cell] & (1 << bit)));
  byId("cell-flags").textContent = flags.length ? `Flagged: ${flags.join(", ")}` : "";
  const table = byId("cell-values");
  table.replaceChildren();
  for (const layer of atlas.layers) {
    layer.steps.forEach((name, step) => {
      const listed = layer.dim === "case" || layer.steps.length <= MOST_LISTED_STEPS;
      if (!listed && !(layer === state.layer && step === state.step)) return;
      const row = add(table, "tr");
      add(row, "th", name ? `${layer.title}, ${name}` : layer.title).scope = "row";
      add(row, "td", figure(valueOf(layer, step, cell), layer.units));
    });
  }
  drawSeries("monthly", "month", "Mean power by month",
    (x, y) => ({ x, y, mode: "lines+markers", line: { color: "#1668b3" } }),
    { margin: { l: 36, r: 4, t: 40, b: 34 }, yaxis: { rangemode: "tozero" } });
  drawSeries("rose", "sector", "Power rose, coming from",
    (steps, r) => ({ type: "barpolar", r, theta: steps.map((_, n) => (360 * n) / steps.length), marker: { color: "#1668b3" } }),
    {
      margin: { l: 20, r: 20, t: 52, b: 20 },
      polar: { radialaxis: { nticks: 4 }, angularaxis: { rotation: 90, direction: "clockwise", tickvals: [0, 90, 180, 270], ticktext: ["N", "E", "S", "W"] } },
    });
  drawCursor();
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
  byId("step-label").hidden = !layer.dim;
  byId("step-name").textContent = (layer.dim || "").replace("_", " ").replace(/^./, (first) => first.toUpperCase());
  byId("step").replaceChildren();
  layer.steps.forEach((name) => add(byId("step"), "option", name));
  byId("step").selectedIndex = state.step;
  drawCell();
  return drawMap();
}

async function startMap() {
  atlas.layers.forEach((layer) => (add(byId("layer"), "option", layer.title).value = layer.name));
  await chooseLayer(state.layer);
  byId("layer").onchange = (event) => chooseLayer(atlas.layers[event.target.selectedIndex]);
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
  byId("answer").textContent = atlas.answer;
  byId("subtitle").textContent = [atlas.inputs.join(", "), atlas.subtitle].filter(Boolean).join(" · ");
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
  if (atlas.land) await startMap();
  const ranked = atlas.tables.find((table) => table.cells?.length);
  const shared = (cell) => state.layer.steps.every((_, step) => !Number.isNaN(valueOf(state.layer, step, cell)));
  choose(ranked ? ranked.cells[0] : Math.max(atlas.lat.findIndex((_, cell) => shared(cell)), 0));
  document.body.dataset.ready = "true";
}

start();
