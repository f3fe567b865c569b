// Draws the trace on a canvas. The program's text reaches the page only through textContent and fillText.
"use strict";

const PALETTE = ["#2563c9", "#15803d", "#9333b8", "#b45309", "#0e8191", "#c2297e", "#5b6b16", "#4338a8", "#6b4f3a"];
const RED = "#d11f27";
const MARKS = {
  lost: { symbol: "×", color: RED, size: 18 },
  timeout: { symbol: "◆", color: "#e08a00", size: 15 },
  crash: { symbol: "✖", color: "#111", size: 20 },
  failure: { symbol: "▲", color: RED, size: 20 },
  partition: { symbol: "‖", color: RED, size: 20 },
  output: { symbol: "■", color: "#8793a1", size: 10 },
  end: { symbol: "○", color: "#1f2933", size: 14 },
};
const MARGIN = 24, RULER = 26, MIN_LANE_HEIGHT = 22, MAX_LANE_HEIGHT = 110;
const MAX_CHECKBOXES = 60, CLICK_RADIUS = 9;
/** With more arrows than this in view, they get no labels and no heads. */
const MAX_DETAILED_ARROWS = 400;
/** How many events the first view holds. */
const FIRST_VIEW_EVENTS = 160;
const MAX_DRAWN_OF_A_KIND = 2000, OVERVIEW_COLUMNS = 400;

const element = (id) => document.getElementById(id);
const canvas = element("diagram"), pen = canvas.getContext("2d");
const [trace, ...rows] = JSON.parse(element("trace").textContent);

const GUTTER = Math.min(260, 24 + 7.3 * trace.lanes.reduce((longest, name) => Math.max(longest, name.length), 8));

function readEvent([time, lane, line, kind, text, peer, link, loss], number) {
  const event = { number, time, lane, kind, text, peer, line: trace.lines[line] };
  if (kind === "send") return Object.assign(event, { tag: link, loss, receipts: [] });
  return kind === "receive" ? Object.assign(event, { sendNumber: link }) : event;
}

const events = rows.map(readEvent);
for (const event of events) {
  event.send = event.kind === "send" ? event : events[event.sendNumber];
  if (event.kind === "receive") event.send?.receipts.push(event);
}
const lastEvents = new Map(events.filter(({ kind }) => kind === "end" || kind === "crash").map((it) => [it.lane, it]));

const view = { byTime: false, left: 0, span: 1, top: 0, selected: null, isSampled: false };
const uncheckedTags = new Set(), uncheckedLanes = new Set();
/** What the filters let through: the row of each lane, and the events. */
let rowOf = new Map(), shown = [];
/** The position of the last event that is shown, and for each column of the overview, what falls into it. */
let extent = 1, columns = [];
/** What the last drawing put on the canvas, as [x1, y1, x2, y2, event]. */
let targets = [];
let width = 0, height = 0, isDrawingDue = false;

const clamp = (value, least, most) => Math.max(least, Math.min(most, value));
const colorOf = (tag) => PALETTE[tag % PALETTE.length];
const positionOf = (event) => (view.byTime ? event.time : event.rank);
const plotWidth = () => Math.max(1, width - GUTTER - 2 * MARGIN);
const xOf = (event) => GUTTER + MARGIN + ((positionOf(event) - view.left) / view.span) * plotWidth();
const laneHeight = () => clamp((height - RULER) / rowOf.size, MIN_LANE_HEIGHT, MAX_LANE_HEIGHT);
const yOf = (lane) => RULER + (rowOf.get(lane) + 0.5) * laneHeight() - view.top;
const timeText = (time) => (time < 1e9 ? `${(time / 1e6).toFixed(3)} ms` : `${(time / 1e9).toFixed(6)} s`);
const isInView = (event) => event?.rank !== undefined && xOf(event) >= GUTTER && xOf(event) <= width;

function matcher(inputId) {
  const words = element(inputId).value.toLowerCase().split(/[,\s]+/).filter(Boolean);
  return (text) => words.length === 0 || words.some((word) => text.toLowerCase().includes(word));
}

function buildOverview() {
  extent = shown.reduce((most, event) => Math.max(most, positionOf(event)), 1);
  columns = Array.from({ length: OVERVIEW_COLUMNS + 1 }, () => ({ count: 0, losses: 0, marks: new Set() }));
  for (const event of shown) {
    const column = columns[Math.round((positionOf(event) / extent) * OVERVIEW_COLUMNS)];
    column.count += 1;
    if (event.loss) column.losses += 1;
    if (["crash", "failure", "partition"].includes(event.kind)) column.marks.add(event.kind);
  }
}

/** Keeps the same stretch of the run in view while positions change. */
function rearrange(change) {
  const inView = shown.filter((event) => positionOf(event) >= view.left && positionOf(event) <= view.left + view.span);
  change();
  buildOverview();
  const [from, to] = [inView[0]?.number, inView.at(-1)?.number];
  const kept = shown.filter(({ number }) => number >= from && number <= to);
  if (kept.length < 2) return showEvents(0, FIRST_VIEW_EVENTS);
  showEvents(kept[0].rank, kept.at(-1).rank);
}

function showEvents(firstRank, lastRank) {
  const [first, last] = [firstRank, lastRank].map((rank) => shown[clamp(rank, 0, shown.length - 1)]);
  view.left = first ? positionOf(first) : 0;
  view.span = Math.max(1, last ? positionOf(last) - view.left : 1);
  redraw();
}

function applyFilters() {
  const matchesProcess = matcher("process-filter"), matchesTag = matcher("tag-filter");
  const isTagShown = trace.tags.map((tag, index) => matchesTag(tag) && !uncheckedTags.has(index));
  const lanes = trace.order.filter((lane) => matchesProcess(trace.lanes[lane]) && !uncheckedLanes.has(lane));
  rowOf = new Map(lanes.map((lane, row) => [lane, row]));
  shown = events.filter((event) => rowOf.has(event.lane) && (!event.send || isTagShown[event.send.tag]));
  events.forEach((event) => (event.rank = undefined));
  shown.forEach((event, rank) => (event.rank = rank));
  const cut = trace.isCutShort ? "; later ones were not recorded" : "";
  element("status").textContent =
    `${shown.length} of ${events.length} events, ${rowOf.size} of ${trace.lanes.length} processes${cut}`;
}

function fit() {
  Object.assign(view, { left: 0, span: extent, top: 0 });
  redraw();
}

function zoom(factor, x) {
  const fraction = (x - GUTTER - MARGIN) / plotWidth();
  const span = clamp(view.span / factor, view.byTime ? 1000 : 2, 1.5 * extent);
  view.left += (view.span - span) * fraction;
  view.span = span;
  redraw();
}

function zoomOnSelection(factor) {
  zoom(factor, isInView(view.selected) ? xOf(view.selected) : (GUTTER + width) / 2);
}

function redraw() {
  if (!isDrawingDue) requestAnimationFrame(draw);
  isDrawingDue = true;
}

function line(x1, y1, x2, y2) {
  pen.beginPath();
  pen.moveTo(x1, y1);
  pen.lineTo(x2, y2);
  pen.stroke();
}

/** A message whose other end is lost, hidden or missing is a short stub that points towards that end. */
function stub(event, direction) {
  const x = xOf(event), y = yOf(event.lane);
  const towards = rowOf.has(event.peer) ? yOf(event.peer) - y : -laneHeight();
  const rise = event.send?.loss ? towards - Math.sign(towards) * laneHeight() * 0.35 : clamp(towards, -14, 14);
  const tip = [x + direction * (event.send?.loss ? 22 : 8), y + rise];
  return direction > 0 ? [x, y, ...tip, event] : [...tip, x, y, event];
}

function segmentsOf(event) {
  if (event.kind === "send") {
    const receipts = event.receipts.filter((receipt) => receipt.rank !== undefined);
    if (receipts.length === 0 || event.loss) return [stub(event, 1)];
    return receipts.map((receipt) => [xOf(event), yOf(event.lane), xOf(receipt), yOf(receipt.lane), event]);
  }
  if (event.kind === "receive" && event.send?.rank === undefined) return [stub(event, -1)];
  return [[xOf(event), yOf(event.lane), xOf(event), yOf(event.lane), event]];
}

/** An even sample, which stays the same while the view moves. */
function sample(group) {
  const stride = 2 ** Math.ceil(Math.log2(Math.max(1, group.length / MAX_DRAWN_OF_A_KIND)));
  view.isSampled ||= stride > 1;
  return group.filter((event) => (Math.imul(event.number, 0x9e3779b1) >>> 8) % stride === 0 || event === view.selected);
}

/** Each kind of event is thinned on its own, so that a rare loss or crash shows among many messages. */
function visibleSegments() {
  const [from, to] = [-2 * MARGIN, plotWidth() + 2 * MARGIN].map((x) => view.left + (x / plotWidth()) * view.span);
  const [firstRow, lastRow] = [view.top, view.top + height].map((y) => Math.floor(y / laneHeight()));
  const groups = {};
  for (const event of shown) {
    if (event.kind === "receive" && event.send?.rank !== undefined) continue;
    const last = event.receipts?.findLast((receipt) => receipt.rank !== undefined) ?? event;
    if (positionOf(event) > to || positionOf(last) < from) continue;
    const row = rowOf.get(event.lane), otherRow = rowOf.get(event.peer) ?? row;
    if (Math.max(row, otherRow) < firstRow || Math.min(row, otherRow) > lastRow) continue;
    (groups[event.loss ? "lost" : event.kind] ??= []).push(event);
  }
  view.isSampled = false;
  return Object.values(groups).flatMap(sample).flatMap(segmentsOf);
}

function drawSymbol({ symbol, color, size }, x, y, context = pen) {
  Object.assign(context, { fillStyle: color, font: `${size}px sans-serif`, textAlign: "center" });
  context.fillText(symbol, x, y);
}

function drawArrow([x1, y1, x2, y2, event], isDetailed) {
  const send = event.send, isSelected = send !== undefined && send === view.selected?.send;
  pen.strokeStyle = pen.fillStyle = send?.loss ? RED : send ? colorOf(send.tag) : "#8793a1";
  pen.lineWidth = isSelected ? 3 : isDetailed ? 1.2 : 0.6;
  pen.setLineDash(send?.loss || send?.receipts.length === 0 ? [4, 3] : []);
  // A message to oneself would lie on the lane.
  const bend = y1 === y2 ? y1 - 24 : (y1 + y2) / 2;
  pen.beginPath();
  pen.moveTo(x1, y1);
  if (y1 === y2) pen.quadraticCurveTo((x1 + x2) / 2, bend, x2, y2);
  else pen.lineTo(x2, y2);
  pen.stroke();
  pen.setLineDash([]);
  if (send?.loss) return drawSymbol(MARKS.lost, x2, y2);
  if (!isDetailed && !isSelected) return;
  const angle = Math.atan2(y2 - bend, (x2 - x1) / 2);
  pen.beginPath();
  pen.moveTo(x2, y2);
  for (const turn of [-0.35, 0.35]) pen.lineTo(x2 - 9 * Math.cos(angle + turn), y2 - 9 * Math.sin(angle + turn));
  pen.fill();
  pen.fillRect(x1 - 2, y1 - 2, 4, 4);
}

/** Labels each arrow near its start, unless another label is there already. */
function drawLabels(arrows) {
  const boxes = [];
  Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "left", strokeStyle: "#fff", lineWidth: 3 });
  for (const [x1, y1, , y2, { send }] of arrows.filter((arrow) => arrow[4].send)) {
    const text = trace.tags[send.tag], x = x1 + 3, y = y1 + (y2 > y1 ? -9 : 11), end = x + pen.measureText(text).width;
    if (boxes.some((box) => x < box.end + 4 && box.x < end + 4 && Math.abs(box.y - y) < 11)) continue;
    boxes.push({ x, y, end });
    pen.fillStyle = colorOf(send.tag);
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }
}

function visibleLanes() {
  return [...rowOf.keys()].filter((lane) => yOf(lane) > RULER && yOf(lane) < height);
}

function drawLanes() {
  Object.assign(pen, { strokeStyle: "#c5ccd6", lineWidth: 2 });
  for (const lane of visibleLanes()) {
    const last = lastEvents.get(lane);
    line(GUTTER, yOf(lane), last ? clamp(xOf(last), GUTTER, width) : width, yOf(lane));
  }
}

function drawMargins() {
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, GUTTER, height);
  pen.fillRect(0, 0, width, RULER - 4);
  Object.assign(pen, { fillStyle: "#1f2933", font: "12px ui-monospace, monospace", textAlign: "right" });
  for (const lane of visibleLanes()) pen.fillText(trace.lanes[lane], GUTTER - 8, yOf(lane), GUTTER - 12);
  Object.assign(pen, { fillStyle: "#616e7c", font: "11px system-ui, sans-serif", textAlign: "left" });
  for (let offset = 0; offset < plotWidth() - 50; offset += 130) {
    const position = view.left + (offset / plotWidth()) * view.span;
    const time = view.byTime ? position : shown[Math.round(position)]?.time;
    if (time >= 0) pen.fillText(`╷${timeText(time)}`, GUTTER + MARGIN + offset - 3, 12);
  }
}

function clearCanvas(surface) {
  const [context, scale] = [surface.getContext("2d"), devicePixelRatio];
  Object.assign(surface, { width: surface.clientWidth * scale, height: surface.clientHeight * scale });
  context.scale(scale, scale);
  context.textBaseline = "middle";
  return context;
}

/** The whole run as bars of events and losses, with a frame round the part in view. */
function drawOverview() {
  const strip = clearCanvas(element("overview")), bottom = element("overview").clientHeight;
  const xAt = (fraction) => GUTTER + MARGIN + fraction * plotWidth();
  const fullest = Math.max(1, ...columns.map(({ count }) => count)), barWidth = plotWidth() / OVERVIEW_COLUMNS + 0.5;
  columns.forEach(({ count, losses }, index) => {
    for (const [amount, color] of [[count, "#d5dbe3"], [losses, "#e58a8e"]]) {
      const size = Math.ceil((amount / fullest) * (bottom - 8));
      strip.fillStyle = color;
      strip.fillRect(xAt(index / OVERVIEW_COLUMNS) - barWidth / 2, bottom - 3 - size, barWidth, size);
    }
  });
  const [left, right] = [view.left, view.left + view.span].map((position) => xAt(clamp(position / extent, 0, 1)));
  Object.assign(strip, { fillStyle: "#2563c922", strokeStyle: PALETTE[0] });
  for (const paint of ["fillRect", "strokeRect"]) strip[paint](left - 2, 1.5, right - left + 4, bottom - 3);
  columns.forEach(({ marks }, index) => {
    for (const kind of marks) drawSymbol({ ...MARKS[kind], size: 13 }, xAt(index / OVERVIEW_COLUMNS), 15, strip);
  });
  Object.assign(strip, { fillStyle: "#616e7c", font: "11px system-ui, sans-serif", textAlign: "right" });
  strip.fillText("whole run", GUTTER - 8, bottom / 2);
}

function draw() {
  isDrawingDue = false;
  ({ clientWidth: width, clientHeight: height } = canvas);
  clearCanvas(canvas);
  view.left = clamp(view.left, -0.9 * view.span, extent - 0.1 * view.span);
  view.top = clamp(view.top, 0, Math.max(0, rowOf.size * laneHeight() - height + RULER));
  targets = visibleSegments();
  const arrows = targets.filter(([x1, , x2, , { kind }]) => kind === "send" || x1 !== x2);
  const isDetailed = arrows.length <= MAX_DETAILED_ARROWS;
  drawLanes();
  arrows.forEach((arrow) => drawArrow(arrow, isDetailed));
  if (isDetailed) drawLabels(arrows);
  for (const [x, y, , , { kind }] of targets) if (kind in MARKS) drawSymbol(MARKS[kind], x, y);
  if (view.selected?.rank !== undefined) {
    Object.assign(pen, { strokeStyle: "#1f2933", lineWidth: 1.5 });
    pen.beginPath();
    pen.arc(xOf(view.selected), yOf(view.selected.lane), 13, 0, 2 * Math.PI);
    pen.stroke();
  }
  drawMargins();
  drawOverview();
  element("hint").hidden = !view.isSampled;
}

function describe(event) {
  const name = (lane) => trace.lanes[lane];
  const source = ({ line }) => (line ? `   ${line.path}:${line.number}   ${line.text}` : "");
  const send = event.send;
  if (!send) {
    const what = event.kind === "receive" ? `receive from ${name(event.peer)}` : event.kind;
    return `${name(event.lane)}: ${what} at ${timeText(event.time)}${source(event)}\n${event.text}`;
  }
  const receipts = send.receipts.map((it, index) => `${index ? "again" : "taken"} at ${timeText(it.time)}${source(it)}`);
  const fate = send.loss ? [send.loss] : receipts.length ? receipts : ["never taken"];
  const route = `${name(send.lane)} → ${name(send.peer)}   ${send.text}`;
  return [route, `sent  at ${timeText(send.time)}${source(send)}`, ...fate].join("\n");
}

function select(event) {
  view.selected = event;
  element("details").textContent = describe(event);
  redraw();
}

function distance(x, y, [x1, y1, x2, y2]) {
  const dx = x2 - x1, dy = y2 - y1, along = clamp(((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy || 1), 0, 1);
  return Math.hypot(x - x1 - along * dx, y - y1 - along * dy);
}

function eventAt(x, y) {
  let nearest = null, least = CLICK_RADIUS;
  for (const target of targets) {
    const away = distance(x, y, target);
    if (away < least) [nearest, least] = [target[4], away];
  }
  return nearest;
}

function stepSelection(step) {
  const next = isInView(view.selected) ? shown[view.selected.rank + step] : shown.find(isInView);
  if (next) reveal(next);
}

/** Looks in what a click would show, from the selection on and then round from the start. */
function findNext(step) {
  const wanted = element("find").value.toLowerCase(), from = view.selected?.rank ?? -1;
  const matches = (event) => event.kind !== "receive" && describe(event).toLowerCase().includes(wanted);
  const round = [...shown.slice(from + 1), ...shown.slice(0, from + 1)];
  const found = step > 0 ? round.find(matches) : (round.slice(0, -1).findLast(matches) ?? round.find(matches));
  element("find").setAttribute("aria-invalid", !found);
  if (found) reveal(found);
}

function reveal(event) {
  if (!isInView(event)) view.left = positionOf(event) - view.span / 2;
  if (yOf(event.lane) < RULER || yOf(event.lane) > height) view.top += yOf(event.lane) - height / 2;
  select(event);
}

function addCheckboxes(id, numbers, names, unchecked, colorOfBox) {
  numbers.slice(0, MAX_CHECKBOXES).forEach((index) => {
    const label = document.createElement("label");
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: true });
    box.onchange = () => {
      unchecked[box.checked ? "delete" : "add"](index);
      rearrange(applyFilters);
    };
    label.style.color = box.style.accentColor = colorOfBox(index);
    label.append(box, names[index]);
    element(id).append(label);
  });
}

function listen() {
  let dragged = 0;
  canvas.onpointerdown = () => (dragged = 0);
  canvas.onpointermove = ({ buttons, movementX, movementY, offsetX, offsetY }) => {
    if (!buttons) {
      const event = eventAt(offsetX, offsetY);
      canvas.style.cursor = event ? "pointer" : "";
      canvas.title = event ? (event.send ?? event).text || event.kind : "";
      return;
    }
    dragged += Math.abs(movementX) + Math.abs(movementY);
    view.left -= (movementX / plotWidth()) * view.span;
    view.top -= movementY;
    redraw();
  };
  canvas.onclick = ({ offsetX, offsetY }) => {
    const event = eventAt(offsetX, offsetY);
    if (event && dragged < 4) select(event);
  };
  element("overview").onpointerdown = element("overview").onpointermove = ({ buttons, offsetX }) => {
    if (!buttons) return;
    view.left = ((offsetX - GUTTER - MARGIN) / plotWidth()) * extent - view.span / 2;
    redraw();
  };
  element("find").onkeydown = ({ key, shiftKey }) => {
    if (key === "Enter") findNext(shiftKey ? -1 : 1);
  };
  canvas.onwheel = (wheel) => {
    wheel.preventDefault();
    view.left += (wheel.deltaX / plotWidth()) * view.span;
    if (wheel.offsetX < GUTTER) view.top += wheel.deltaY;
    zoom(wheel.offsetX < GUTTER ? 1 : Math.exp(-wheel.deltaY / 400), wheel.offsetX);
  };
  document.onkeydown = ({ key, target }) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (step && !target.matches?.("input[type=search], select")) stepSelection(step);
  };
  element("zoom-in").onclick = () => zoomOnSelection(2);
  element("zoom-out").onclick = () => zoomOnSelection(0.5);
  element("fit").onclick = fit;
  element("process-filter").oninput = element("tag-filter").oninput = () => rearrange(applyFilters);
  element("axis").onchange = ({ target }) => rearrange(() => (view.byTime = target.value === "time"));
  new ResizeObserver(draw).observe(canvas);
}

document.title = element("title").textContent = trace.title;
element("remark").textContent = trace.remark;
for (const [name, { symbol, color }] of Object.entries(MARKS)) {
  const sample = Object.assign(document.createElement("b"), { textContent: symbol });
  sample.style.color = color;
  element("legend").append(sample, ` ${name}\u2003`);
}
addCheckboxes("processes", trace.order, trace.lanes, uncheckedLanes, () => "#3e4c59");
addCheckboxes("tags", [...trace.tags.keys()], trace.tags, uncheckedTags, colorOf);
listen();
rearrange(applyFilters);
const failure = events.find(({ kind }) => kind === "failure");
if (failure) {
  element("remark").className = "failed";
  showEvents(failure.rank - FIRST_VIEW_EVENTS, Math.max(failure.rank, FIRST_VIEW_EVENTS));
  select(failure);
}
draw();
