"use strict";
// The script of the atlas. It draws the JSON that atlas.py writes, with Plotly.
//
// Names in the data come from the user's files. They reach the page only through textContent, and
// they reach Plotly only through escapeForPlotly().

const atlas = JSON.parse(document.getElementById("data").textContent);
const map = document.getElementById("map");

const state = {
  layer: atlas.layers[0],
  step: 0, // The month, percentile or case that is shown, if the layer has several.
  cell: 0, // The selected cell.
  pinnedCell: null, // A second cell, which is shown beside the selected one.
  column: 0, // The selected cell's place in the raster.
  row: 0,
};

const GROUPS = [...new Set(atlas.layers.map((layer) => layer.group))];
const CELL_COLOURS = ["#1668b3", "#c2550a"]; // The selected cell, and the pinned one.
const FONT = { family: "system-ui, sans-serif", size: 12 };
// A cell's table lists every step of a layer that has no more than this many.
const MAX_LISTED_STEPS = 6;
const COV_MEANING =
  "COV is the coefficient of variation: the standard deviation of the wave power divided by its " +
  "mean. A higher COV means a less steady resource.";
const MAX_LABELLED_SITES = 30;
// On a map with fewer pixels across, the colour bar goes on top.
const NARROW_MAP_WIDTH = 560;
const MIN_MAP_HEIGHT = 320;
const ARROW_MOVES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOM_FACTORS = { "+": 0.5, "=": 0.5, "-": 2 };

// Elements and text

function byId(id) {
  return document.getElementById(id);
}

function addElement(parent, tag, text = "", properties = {}) {
  const element = Object.assign(document.createElement(tag), { textContent: text }, properties);
  return parent.appendChild(element);
}

// Plotly reads HTML tags and %{...} templates in its labels.
function escapeForPlotly(text) {
  return text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
}

const numberFormats = new Map();

// A tie is rounded to the even digit, as it is in Python.
function formatDecimals(value, decimals) {
  if (!numberFormats.has(decimals)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    const options = { ...digits, roundingMode: "halfEven", signDisplay: "negative" };
    numberFormats.set(decimals, new Intl.NumberFormat("en", options));
  }
  return numberFormats.get(decimals).format(value);
}

// This gives the same text as format_layer_number in _results/wording.py.
function formatNumber(value, isPercent = false) {
  if (Number.isNaN(value)) return "–";
  if (value === 0) return "0";
  if (isPercent) return formatDecimals(value, value === 100 ? 0 : 1);
  const exponent = Math.floor(Math.log10(Math.abs(Number(value.toPrecision(3)))));
  return formatDecimals(value, Math.min(Math.max(2 - exponent, 0), 3));
}

function formatValue(layer, value) {
  const digits = formatNumber(value, layer.isPercent);
  if (Number.isNaN(value)) return digits;
  return `${digits}${layer.units === "°" ? "" : " "}${layer.units}`.trim();
}

function fillNotes(list, notes) {
  list.replaceChildren();
  for (const { text, warning } of notes) addElement(list, "li", warning ? `Warning: ${text}` : text);
}

function formatAngle(degrees, positiveSide, negativeSide) {
  const rounded = Number(Math.abs(degrees).toFixed(4));
  return `${rounded}°${degrees < 0 ? negativeSide : positiveSide}`;
}

function formatLatitude(degrees) {
  return formatAngle(degrees, "N", "S");
}

function formatLongitude(degrees) {
  // This gives −180° to 180°. Two turns are added, because % keeps the sign of a negative number.
  const wrapped = 180 - ((180 + 720 - degrees) % 360);
  return formatAngle(wrapped, "E", "W");
}

function formatPlace(cell) {
  const parts = [];
  if (atlas.names[cell]) parts.push(atlas.names[cell]);
  if (!Number.isNaN(atlas.lat[cell])) {
    parts.push(`${formatLatitude(atlas.lat[cell])} ${formatLongitude(atlas.lon[cell])}`);
  }
  return parts.join(", ") || "The site";
}

// Data

// This is the inverse of _pack in atlas.py.
async function unpack(text, ArrayType) {
  const characters = atob(text);
  const compressed = new Uint8Array(characters.length);
  for (let n = 0; n < characters.length; n++) compressed[n] = characters.charCodeAt(n);
  const stream = new Blob([compressed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const bytes = new Uint8Array(planes.length);
  const count = planes.length / 4;
  for (let plane = 0; plane < 4; plane++) {
    for (let n = 0; n < count; n++) bytes[4 * n + plane] = planes[plane * count + n];
  }
  return new ArrayType(bytes.buffer);
}

async function unpackData() {
  atlas.lat = await unpack(atlas.lat, Float32Array);
  atlas.lon = await unpack(atlas.lon, Float32Array);
  if (atlas.raster) atlas.raster.cells = await unpack(atlas.raster.cells, Int32Array);
  for (const layer of atlas.layers) layer.data = await unpack(layer.data, Float32Array);
  for (const flag of atlas.flags) flag.data = await unpack(flag.data, Int32Array);
}

function getValue(layer, step, cell) {
  return layer.data[step * atlas.lat.length + cell];
}

function getPosition(cell) {
  return [atlas.lon[cell], atlas.lat[cell]];
}

function findLayer(name) {
  return atlas.layers.find((layer) => layer.name === name);
}

function listLayers(group) {
  return atlas.layers.filter((layer) => layer.group === group);
}

function listShownCells() {
  return state.pinnedCell === null ? [state.cell] : [state.cell, state.pinnedCell];
}

// The map

// Plotly has no logarithmic colour axis, so a ratio is coloured by its logarithm.
function toColourValue(layer, value) {
  return layer.log ? Math.log(value) : value;
}

function makeColourAxis(layer) {
  const [low, high] = layer.range.map((value) => toColourValue(layer, value));
  const title = { text: layer.isCov ? "COV" : escapeForPlotly(layer.units) };
  const colorbar = { thickness: 12, outlinewidth: 0, title };
  if (map.clientWidth < NARROW_MAP_WIDTH) {
    Object.assign(colorbar, { orientation: "h", y: 1, yanchor: "bottom" });
  }
  if (layer.log) {
    colorbar.tickvals = [0, 0.25, 0.5, 0.75, 1].map((fraction) => low + fraction * (high - low));
    colorbar.ticktext = colorbar.tickvals.map((tick) => formatNumber(Math.exp(tick)));
  }
  return { colorscale: layer.colours, cmin: low, cmax: high, colorbar };
}

function makeRasterTrace(layer, step) {
  const { x, y, cells } = atlas.raster;
  const values = y.map((_, row) => {
    const rowCells = cells.subarray(row * x.length, (row + 1) * x.length);
    return Array.from(rowCells, (cell) => (cell < 0 ? NaN : getValue(layer, step, cell)));
  });
  const trace = { type: "heatmap", x, y, z: values, coloraxis: "coloraxis", hoverongaps: false };
  if (layer.log) trace.z = values.map((row) => row.map((value) => toColourValue(layer, value)));
  // A large grid has far fewer distinct values than cells.
  const labels = new Map();
  const getLabel = (value) => {
    if (!labels.has(value)) labels.set(value, escapeForPlotly(formatValue(layer, value)));
    return labels.get(value);
  };
  trace.text = values.map((row) => row.map(getLabel));
  trace.hovertemplate = "<b>%{text}</b><extra></extra>";
  return trace;
}

function makeSitesTrace(layer, step) {
  const values = Array.from(atlas.lat, (_, cell) => getValue(layer, step, cell));
  const hovertext = values.map((value, cell) => {
    const place = escapeForPlotly(formatPlace(cell));
    return `${place}<br><b>${escapeForPlotly(formatValue(layer, value))}</b>`;
  });
  return {
    x: atlas.lon,
    y: atlas.lat,
    mode: values.length > MAX_LABELLED_SITES ? "markers" : "markers+text",
    text: values.map((_, cell) => escapeForPlotly(atlas.names[cell] || "")),
    textposition: "top center",
    hovertext,
    hoverinfo: "text",
    marker: {
      size: 18,
      color: values.map((value) => toColourValue(layer, value)),
      coloraxis: "coloraxis",
      line: { width: 1, color: "black" },
    },
  };
}

function makeMapTraces() {
  const { layer, step } = state;
  const valuesTrace = atlas.raster ? makeRasterTrace(layer, step) : makeSitesTrace(layer, step);
  const traces = [{ ...valuesTrace, showlegend: false }];
  const overlay = { mode: "lines", hoverinfo: "skip", showlegend: true };
  for (const hatch of atlas.raster?.hatches ?? []) {
    if (!hatch.layers.includes(layer.name)) continue;
    traces.push({
      ...overlay,
      name: escapeForPlotly(hatch.name),
      x: hatch.x,
      y: hatch.y,
      fill: "toself",
      fillpattern: {
        shape: "/",
        size: 7,
        solidity: 0.2,
        fgcolor: "#9a9a9a",
        fgopacity: 1,
        bgcolor: "rgba(0,0,0,0)",
      },
      line: { width: 0 },
    });
  }
  for (const trace of atlas.lines) {
    traces.push({ ...overlay, ...trace, line: { ...trace.line, color: "black" } });
  }
  return traces;
}

function makeLandShapes() {
  const { path, inlets, lakes, coversCells } = atlas.land;
  const shapes = [
    { path: inlets, fillcolor: "white", layer: "above", line: { width: 0 } },
    { path: lakes, fillcolor: "#c4d6e0", layer: "below", line: { width: 0 } },
    {
      path,
      fillcolor: "#d8d0c0",
      layer: coversCells ? "above" : "below",
      line: { width: 0.5, color: "#4d4a45" },
    },
  ];
  return shapes.filter((shape) => shape.path).map((shape) => ({ ...shape, type: "path", opacity: 1 }));
}

function drawMap() {
  const [west, south, east, north] = atlas.bounds;
  // A degree of latitude is longer than a degree of longitude by this factor.
  const scaleratio = 1 / Math.max(Math.cos(((south + north) * Math.PI) / 360), 0.2);
  const axis = {
    constrain: "domain",
    tickformat: "~f",
    zeroline: false,
    gridcolor: "#e3e6e8",
    showline: true,
    mirror: true,
    linecolor: "#9aa3aa",
  };
  const layout = {
    font: FONT,
    margin: { l: 60, r: 4, t: 6, b: 26 },
    dragmode: "pan",
    hovermode: "closest",
    uirevision: "kept",
    plot_bgcolor: atlas.raster ? "white" : "#e3eef5",
    showlegend: true,
    legend: { orientation: "h", x: 0.5, xanchor: "center", y: -0.07, yanchor: "top" },
    coloraxis: makeColourAxis(state.layer),
    shapes: makeLandShapes(),
    xaxis: { ...axis, range: [west, east] },
    yaxis: { ...axis, range: [south, north], scaleanchor: "x", scaleratio },
  };
  if (map.layout) {
    // The map has been drawn before, so keep the user's view.
    layout.xaxis = map.layout.xaxis;
    layout.yaxis = map.layout.yaxis;
  } else {
    const height = (map.clientWidth * scaleratio * (north - south)) / (east - west) + 80;
    map.style.maxHeight = `${Math.max(height, MIN_MAP_HEIGHT)}px`;
  }
  const config = { responsive: true, scrollZoom: true, displayModeBar: false, doubleClick: false };
  return Plotly.react(map, makeMapTraces(), layout, config).then(updateOverlays);
}

// A ring is an HTML element over the plot, so moving it does not redraw every cell.
function placeRing(id, cell, plotArea) {
  const [west, east] = map.layout.xaxis.range;
  const [south, north] = map.layout.yaxis.range;
  const fromLeft = (atlas.lon[cell] - west) / (east - west);
  const fromTop = (north - atlas.lat[cell]) / (north - south);
  const ring = byId(id) || addElement(map, "div", "", { id });
  ring.hidden = !(fromLeft >= 0 && fromLeft <= 1 && fromTop >= 0 && fromTop <= 1);
  ring.style.left = `${plotArea.x + fromLeft * plotArea.width}px`;
  ring.style.top = `${plotArea.y + fromTop * plotArea.height}px`;
}

// Replace Plotly's plain numbers, such as −10, with labels such as 10°W.
function relabelTicks(selector, formatDegrees) {
  for (const tick of map.querySelectorAll(selector)) {
    const degrees = Number(tick.textContent.replace("−", "-"));
    if (Number.isNaN(degrees)) continue; // This tick has been relabelled already.
    tick.textContent = formatDegrees(degrees).replace(/^(0|180)°.$/, "$1°");
  }
}

function updateOverlays() {
  // The rectangle that the user drags covers exactly the area within the axes.
  const plotArea = map.querySelector(".nsewdrag")?.getBBox();
  if (!plotArea) return;
  placeRing("cursor", state.cell, plotArea);
  placeRing("pinned", state.pinnedCell, plotArea);
  relabelTicks(".xtick text", formatLongitude);
  relabelTicks(".ytick text", formatLatitude);
  saveStateInUrl();
}

function setView(lonRange, latRange) {
  return Plotly.relayout(map, { "xaxis.range": lonRange, "yaxis.range": latRange });
}

function scaleRange([low, high], factor, centre = (low + high) / 2) {
  const halfWidth = ((high - low) * factor) / 2;
  return [centre - halfWidth, centre + halfWidth];
}

// A factor below 1 zooms in. With no position, the centre of the view stays where it is.
function zoom(factor, [lon, lat] = []) {
  const { xaxis, yaxis } = map.layout;
  setView(scaleRange(xaxis.range, factor, lon), scaleRange(yaxis.range, factor, lat));
}

// The URL

function saveStateInUrl() {
  if (!document.body.dataset.ready) return;
  const limits = [...map.layout.xaxis.range, ...map.layout.yaxis.range];
  const parameters = new URLSearchParams({
    layer: state.layer.name,
    step: state.step,
    cell: state.cell,
    pin: state.pinnedCell ?? "",
    view: limits.map((limit) => Number(limit.toFixed(4))),
  });
  history.replaceState(null, "", `#${parameters}`.replaceAll("%2C", ","));
}

// Return a whole number below `count`, or null if the text is anything else.
function parseIndex(text, count) {
  if (/^\d+$/.test(text) && Number(text) < count) return Number(text);
  return null;
}

// Anything in the URL that does not fit this atlas is ignored.
async function restoreStateFromUrl() {
  const parameters = new URLSearchParams(location.hash.slice(1));
  state.layer = findLayer(parameters.get("layer")) ?? state.layer;
  state.step = parseIndex(parameters.get("step"), state.layer.steps.length) ?? 0;
  state.pinnedCell = parseIndex(parameters.get("pin"), atlas.lat.length);
  selectCell(parseIndex(parameters.get("cell"), atlas.lat.length) ?? state.cell);
  if (!atlas.land) return;
  await selectLayer(state.layer);
  const view = (parameters.get("view") ?? "").split(",").map(Number);
  if (view.length === 4 && view.every(Number.isFinite)) {
    await setView(view.slice(0, 2), view.slice(2));
  }
}

// The panel of the selected cell

// Draw all the steps of one layer, with a trace for each shown cell.
function drawCellChart(id, layerName, title, makeTrace, layout) {
  const layer = findLayer(layerName);
  const hasPicturesInstead = atlas.pictures.length > 0 && !atlas.raster;
  byId(id).hidden = !layer || hasPicturesInstead;
  if (byId(id).hidden) return;
  const traces = listShownCells().map((cell, index) => {
    const values = layer.steps.map((_, step) => getValue(layer, step, cell));
    return makeTrace(layer.steps, values, CELL_COLOURS[index]);
  });
  const heading = { text: `${title} (${escapeForPlotly(layer.units)})`, font: { size: 13 } };
  const config = { staticPlot: true, responsive: true };
  Plotly.react(byId(id), traces, { font: FONT, title: heading, showlegend: false, ...layout }, config);
}

function drawMonthlyChart() {
  const makeTrace = (x, y, color) => ({ x, y, mode: "lines+markers", line: { color } });
  const layout = { margin: { l: 36, r: 4, t: 40, b: 34 }, yaxis: { rangemode: "tozero" } };
  drawCellChart("monthly", "power_monthly", "Monthly mean wave power", makeTrace, layout);
}

function drawRose() {
  const makeTrace = (sectors, values, color) => ({
    type: "barpolar",
    r: values,
    theta: sectors.map((_, index) => (360 * index) / sectors.length),
    opacity: 0.7,
    marker: { color },
  });
  const angularaxis = {
    rotation: 90,
    direction: "clockwise",
    tickvals: [0, 90, 180, 270],
    ticktext: ["N", "E", "S", "W"],
  };
  const layout = {
    margin: { l: 20, r: 20, t: 52, b: 20 },
    polar: { barmode: "overlay", radialaxis: { nticks: 4 }, angularaxis },
  };
  drawCellChart("rose", "power_rose", "Power by direction of origin", makeTrace, layout);
}

function formatRowTitle(layer, stepName) {
  if (!stepName) return layer.title;
  // The step's name already says that it is a percentile.
  const title = layer.title.replace(/^Percentile of w/, "W");
  return `${title}, ${stepName.replace("Percentile", "percentile")}`;
}

function fillValueTable(table, group) {
  table.replaceChildren();
  if (state.pinnedCell !== null) {
    const header = addElement(table, "tr");
    addElement(header, "td");
    listShownCells().forEach((cell, index) => {
      const heading = addElement(header, "th", formatPlace(cell), { scope: "col" });
      heading.style.color = CELL_COLOURS[index];
    });
  }
  for (const layer of listLayers(group)) {
    const listsAllSteps = layer.dim === "case" || layer.steps.length <= MAX_LISTED_STEPS;
    layer.steps.forEach((stepName, step) => {
      const isOnMap = layer === state.layer && step === state.step;
      if (!listsAllSteps && !isOnMap) return;
      const row = addElement(table, "tr");
      addElement(row, "th", formatRowTitle(layer, stepName), { scope: "row" });
      for (const cell of listShownCells()) {
        addElement(row, "td", formatValue(layer, getValue(layer, step, cell)));
      }
    });
  }
}

function describeFlags() {
  const sentences = [];
  for (const cell of listShownCells()) {
    const meanings = atlas.flags.flatMap((flag) =>
      flag.meanings.filter((_, bit) => flag.data[cell] & (1 << bit)),
    );
    if (meanings.length === 0) continue;
    const where = state.pinnedCell === null ? "" : ` at ${formatPlace(cell)}`;
    sentences.push(`Flagged${where}: ${meanings.join(", ")}.`);
  }
  return sentences.join(" ");
}

function drawCellPanel() {
  byId("cell-name").textContent = formatPlace(state.cell);
  byId("cell-flags").textContent = describeFlags();
  byId("pin").textContent =
    state.pinnedCell === null ? "Pin to compare" : "Unpin";
  fillValueTable(byId("cell-values"), GROUPS[0]);
  const detailTables = byId("details").querySelectorAll("table");
  detailTables.forEach((table, index) => fillValueTable(table, GROUPS[index + 1]));
  drawMonthlyChart();
  drawRose();
  updateOverlays();
}

function setUpCellPanel() {
  for (const group of GROUPS.slice(1)) {
    const section = addElement(byId("details"), "details", "", { open: group !== "Diagnostics" });
    addElement(section, "summary", group);
    addElement(section, "table");
  }
  if (atlas.layers.some((layer) => layer.isCov)) byId("cov-meaning").textContent = COV_MEANING;
  byId("pin").hidden = atlas.lat.length < 2;
  byId("pin").onclick = () => {
    state.pinnedCell = state.pinnedCell === null ? state.cell : null;
    drawCellPanel();
  };
}

// Selection

function findNearestIndex(axis, value) {
  let nearest = 0;
  for (let index = 1; index < axis.length; index++) {
    if (Math.abs(axis[index] - value) < Math.abs(axis[nearest] - value)) nearest = index;
  }
  return nearest;
}

function selectCell(cell) {
  state.cell = cell;
  if (atlas.raster) {
    state.column = findNearestIndex(atlas.raster.x, atlas.lon[cell]);
    state.row = findNearestIndex(atlas.raster.y, atlas.lat[cell]);
  }
  drawCellPanel();
}

// Select a cell, and move the map to it if it is out of view.
function selectAndRevealCell(cell) {
  selectCell(cell);
  const hasPosition = atlas.land && !Number.isNaN(atlas.lat[cell]);
  if (hasPosition && byId("cursor").hidden) zoom(1, getPosition(cell));
}

// Move the selection to the next wet cell in this direction, over any land. Nothing is drawn.
function moveSelection(columnStep, rowStep) {
  if (!atlas.raster) {
    // Sites have no rows or columns, so go through them in order.
    const count = atlas.lat.length;
    state.cell = (state.cell + columnStep - rowStep + count) % count;
    return;
  }
  const { x, y, cells } = atlas.raster;
  let column = state.column + columnStep;
  let row = state.row + rowStep;
  while (column >= 0 && column < x.length && row >= 0 && row < y.length) {
    const cell = cells[row * x.length + column];
    if (cell >= 0 && cell !== state.cell) {
      Object.assign(state, { cell, column, row });
      return;
    }
    column += columnStep;
    row += rowStep;
  }
}

function handleKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const move = ARROW_MOVES[event.key];
  const zoomFactor = ZOOM_FACTORS[event.key];
  if (zoomFactor) {
    event.preventDefault();
    zoom(zoomFactor, byId("cursor").hidden ? [] : getPosition(state.cell));
  } else if (move) {
    event.preventDefault();
    const count = event.shiftKey ? 10 : 1;
    for (let n = 0; n < count; n++) moveSelection(...move);
    selectAndRevealCell(state.cell);
  }
}

function handleMapClick(event) {
  const { pointIndex } = event.points[0];
  let cell = pointIndex;
  if (atlas.raster) {
    const [row, column] = pointIndex;
    cell = atlas.raster.cells[row * atlas.raster.x.length + column];
  }
  if (cell >= 0) selectCell(cell);
}

function selectLayer(layer) {
  if (layer.dim !== state.layer.dim) state.step = 0;
  state.layer = layer;
  byId("layer").value = layer.name;
  byId("step-label").hidden = !layer.dim;
  const dimension = (layer.dim || "").replace("_", " ");
  byId("step-name").textContent = dimension.replace(/^./, (letter) => letter.toUpperCase());
  byId("step").replaceChildren();
  for (const stepName of layer.steps) addElement(byId("step"), "option", stepName);
  byId("step").selectedIndex = state.step;
  fillNotes(byId("layer-notes"), layer.isCov ? [...layer.notes, { text: COV_MEANING }] : layer.notes);
  drawCellPanel();
  return drawMap();
}

function setUpMapControls() {
  for (const group of GROUPS) {
    const options = addElement(byId("layer"), "optgroup", "", { label: group });
    for (const layer of listLayers(group)) {
      addElement(options, "option", layer.title, { value: layer.name });
    }
  }
  byId("layer").onchange = (event) => selectLayer(findLayer(event.target.value));
  byId("step").onchange = (event) => {
    state.step = event.target.selectedIndex;
    selectLayer(state.layer);
  };
  const [west, south, east, north] = atlas.bounds;
  byId("zoom-in").onclick = () => zoom(0.5);
  byId("zoom-out").onclick = () => zoom(2);
  byId("reset").onclick = () => setView([west, east], [south, north]);
  map.onkeydown = handleKey;
  map.on("plotly_afterplot", updateOverlays);
  map.on("plotly_relayouting", () => {
    byId("cursor").hidden = true;
  });
  map.on("plotly_click", handleMapClick);
}

// The rest of the page

function drawTable({ name, title, columns, isText, rows, cells, notes }) {
  addElement(byId("tables"), "h2", title);
  const scroller = addElement(byId("tables"), "div", "", { className: "scroll", tabIndex: 0 });
  const table = addElement(scroller, "table", "", { id: `${name}-table` });
  const getClass = (column) => ({ className: isText[column] ? "text" : "" });
  const header = addElement(table, "tr");
  columns.forEach((text, column) => addElement(header, "th", text, { scope: "col", ...getClass(column) }));
  rows.forEach((values, index) => {
    const row = addElement(table, "tr");
    values.forEach((value, column) => addElement(row, "td", value, getClass(column)));
    if (!cells) return;
    const button = addElement(addElement(row, "td"), "button", "Show");
    button.setAttribute("aria-label", `Show ${formatPlace(cells[index])}`);
    button.onclick = () => {
      selectAndRevealCell(cells[index]);
      map.focus();
    };
  });
  fillNotes(addElement(byId("tables"), "ul", "", { className: "notes" }), notes);
}

function drawTextAndPictures() {
  document.title = atlas.title;
  byId("title").textContent = atlas.title;
  byId("subtitle").textContent = atlas.subtitle;
  for (const text of atlas.answer) addElement(byId("answer"), "p", text);
  for (const text of atlas.warnings) addElement(byId("warnings"), "li", text);
  for (const text of atlas.layerWarnings) addElement(byId("layer-warnings"), "li", text);
  byId("layer-warnings-section").hidden = atlas.layerWarnings.length === 0;
  for (const text of atlas.assumptions) addElement(byId("assumptions"), "li", text);

  const credits = [];
  if (atlas.credit) credits.push(atlas.credit);
  if (!atlas.land?.isFromModel) credits.push("Coastline: GSHHG");
  credits.push(`Made with wavemap ${atlas.version} and Plotly.`);
  byId("credit").textContent = credits.join(". ");

  for (const { title, png } of atlas.pictures) {
    addElement(byId("pictures"), "img", "", { alt: title, src: `data:image/png;base64,${png}` });
  }
}

// Return the best ranked cell, or else the first that has a value at every step of the layer.
function chooseFirstCell() {
  const ranking = atlas.tables.find((table) => table.cells?.length);
  if (ranking) return ranking.cells[0];
  const { layer } = state;
  const hasAllSteps = (cell) =>
    layer.steps.every((_, step) => !Number.isNaN(getValue(layer, step, cell)));
  const firstComplete = atlas.lat.findIndex((_, cell) => hasAllSteps(cell));
  return Math.max(firstComplete, 0);
}

async function start() {
  drawTextAndPictures();
  await unpackData();
  atlas.tables.forEach(drawTable);
  byId("map-section").hidden = !atlas.land;
  document.body.classList.toggle("site", atlas.lat.length === 1);
  setUpCellPanel();
  state.cell = chooseFirstCell();
  await restoreStateFromUrl();
  if (atlas.land) setUpMapControls();
  byId("layer").value = state.layer.name;
  addEventListener("hashchange", restoreStateFromUrl);
  updateOverlays();
  document.body.dataset.ready = "true";
}

start();
