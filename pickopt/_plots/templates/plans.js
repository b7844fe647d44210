// Draws `data`, which page.py makes. Users' names only ever become text nodes.
const byId = id => document.getElementById(id);
const amount = value => value.toLocaleString("en", {maximumFractionDigits: 2});
let plan, tour;

function filled(element, attributes, children) {
  for (const name in attributes) element.setAttribute(name, attributes[name]);
  element.append(...children);
  return element;
}
const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const key = (words, ...shapes) =>
  html("span", {class: "key"}, svg("svg", {viewBox: "-15 -15 30 30"}, ...shapes), ` ${words}`);

// One tour on the floor

function mark(look) {
  const [kind, colour, points] = data.shared[look];
  if (kind === "own") return svg("circle", {class: kind, r: 7, fill: colour, stroke: "#fff"});
  if (kind === "fetched") return svg("circle", {class: kind, r: 12, fill: "none", stroke: colour, "stroke-width": 3.5});
  return svg("polygon", {class: kind, points, fill: colour, stroke: "#000", "stroke-width": 1.5});
}
const lookKey = look => key(data.shared[look][3], mark(look));
const square = (name, fill) =>
  svg("rect", {class: name, x: -8, y: -8, width: 16, height: 16, fill, stroke: "#000", "stroke-width": 4});
const oneWay = d => svg("path", {class: "one-way", d, fill: "#a6a6a6"});
const at = (point, shape, words) => svg("g", {transform: `translate(${point})`}, shape, svg("title", {}, words));

function drawMap(floor, marks) {
  // The small marks come last, to stay visible where lines share a point.
  const sorted = [...marks].sort((a, b) => a.kind.localeCompare(b.kind));
  byId("map").setAttribute("viewBox", `0 0 ${floor.size}`);
  byId("map").replaceChildren(
    svg("path", {d: floor.racks, fill: "#e4e4e4", stroke: "#fff"}),
    svg("path", {d: floor.links, fill: "none", stroke: "#d6d6d6", "stroke-width": 3}),
    oneWay(floor.arrows),
    ...floor.aisles.map(([number, point]) => at(point, svg("text", {}, number), `aisle ${number}`)),
    svg("polyline", {points: data.shared[tour.walk], fill: "none", stroke: "#444", "stroke-width": 2.2}),
    svg("path", {d: data.shared[tour.arrows], fill: "#444"}),
    floor.end ? at(floor.end, square("end", "#fff"), "end") : "",
    at(floor.depot, square("depot", "#000"), "depot"),
    ...sorted.map(one => at(one.point, mark(one.look), `${one.sku} for ${one.list}: ${one.place}`)));
}

function showTour(position) {
  byId("step").value = position;  // the slider keeps it in range
  const shown = byId("step").valueAsNumber, floor = data.floors[plan.floor];
  byId("previous").disabled = shown <= 1;
  byId("next").disabled = shown >= plan.tours.length;
  tour = plan.tours[shown - 1];
  byId("tour").hidden = !tour;
  if (!tour) return byId("title").replaceChildren("The plan has no tours.");
  const marks = tour.marks.map(([look, where, sku, list]) => {
    const [place, point] = data.shared[where];
    return {look, kind: data.shared[look][0], place, point, sku: data.shared[sku], list: data.shared[list]};
  });
  const keys = tour.keys.flatMap(look => [" ", lookKey(look)]);
  byId("title").replaceChildren(`${tour.title} `, html("span", {}, tour.figures), ...keys);
  const late = new Set(plan.timeline?.bars[tour.number - 1].late.map(([order]) => order));
  byId("when").replaceChildren(plan.timeline ? describe(plan.timeline.bars[tour.number - 1]) : "");
  byId("lines").replaceChildren(...marks.map((one, index) => {
    const order = data.shared[tour.orders[index]];
    const cells = [one.kind === "fetched" ? "" : index + 1, one.place, one.sku, order, one.list, lookKey(one.look)];
    return html("tr", {}, ...cells.map((cell, k) => html("td", k === 3 && late.has(order) ? {class: "tardy"} : {}, cell)));
  }));
  byId("picks").scrollTop = 0;
  byId("map").toggleAttribute("hidden", !floor);
  if (floor) drawMap(floor, marks);
  if (plan.timeline) markBar();
  remember();
}

// The browser's Back leads to the same view. Its own memory of the controls is switched off.
function remember() {
  const view = {plan: data.plans.indexOf(plan), step: byId("step").valueAsNumber, zoom: byId("zoom").value};
  try { history.replaceState(view, ""); } catch { /* some browsers limit how often */ }
}

// The timeline

function describe(bar) {
  const waited = bar.free < bar.start ? `, after waiting ${amount(bar.start - bar.free)} s` : "";
  const carried = bar.carried.map(([later, lines]) => `${lines} for ${plan.timeline.bars[later].list}`);
  const late = bar.late.map(([order, due]) => `${order} by ${amount(bar.end - due)} s`);
  return `From ${amount(bar.start)} s to ${amount(bar.end)} s${waited}.`
    + (bar.fixed ? " It had started when the plan was made again." : "")
    + (carried.length ? ` Lines carried: ${carried.join(", ")}.` : "")
    + (late.length ? ` Late orders: ${late.join(", ")}.` : "");
}
const triangle = (x, y, r) => svg("path", {class: "late", d: `M${x - r},${y - r}h${2 * r}l${-r},${2 * r}Z`});
const diamond = (x, y, r) => svg("path", {class: "diamond", d: `M${x - r},${y}l${r},${-r} ${r},${r} ${-r},${r}Z`});
const ring = (cx, cy, r) => svg("circle", {class: "outline empty", cx, cy, r});
const box = (name, x, y, width, height) => svg("rect", {class: name, x, y, width, height});
const SAMPLES = {
  "tour": () => box("walking", -15, -9, 30, 18),
  "fixed": () => box("fixed", -15, -9, 30, 18),
  "release": () => svg("path", {class: "release", d: "M0,-6V6", transform: "scale(2)"}),
  "empty": () => ring(0, 0, 9),
  "past due": () => box("overdue", -15, -9, 30, 18),
  "waiting": () => svg("path", {class: "waiting", d: "M-7.5,0H7.5", transform: "scale(2)"}),
  "late": () => triangle(0, 0, 9),
  "hand-over": () => diamond(0, 0, 9),
};

function drawTimeline() {
  const {pickers, bars, begin, end, label, now} = plan.timeline;
  const row = pickers.length > 24 ? 18 : pickers.length > 8 ? 28 : 44, top = 26, side = 64;
  const height = top + row * pickers.length, tall = 0.55 * row;
  const width = (byId("timeline").clientWidth - side - 20) * 2 ** byId("zoom").valueAsNumber;
  const r = Math.max(1.5, Math.min(row / 9, width * pickers.length / bars.length / 5)), pitch = 3 * r + 1;
  const atEnd = pickers.map((_, index) => bars.filter(bar => bar.row === index && bar.start === end).length);
  const span = Math.max(width - 16 - pitch * Math.max(...atEnd), width / 2);
  const x = time => 8 + (time - begin) / (end - begin) * span, y = index => top + (index + 0.12) * row;
  const names = pickers.map((picker, index) => svg("text", {x: 0, y: y(index) + tall / 2 + 4}, `picker ${picker}`));
  filled(byId("pickers"), {width: side, height}, []).replaceChildren(svg("title", {}, label), ...names);

  const shapes = document.createDocumentFragment(), marks = document.createDocumentFragment();
  const fits = bar => x(bar.end) - x(bar.start) > 7 * bar.list.length + 2;
  const named = 3 * bars.filter(fits).length >= bars.length;
  const least = (end - begin) * Math.max(80, 9 * amount(Math.round(end)).length) / width;
  const power = 10 ** Math.floor(Math.log10(least));
  const tick = power * [1, 2, 5, 10].find(factor => factor * power >= least);
  for (let k = Math.ceil(begin / tick); k * tick <= end; k++) {
    shapes.append(svg("path", {d: `M${x(k * tick)},${top - 8}V${height}`, stroke: "#e4e4e4"}));
    if (x(k * tick) < width - 24) shapes.append(svg("text", {x: x(k * tick), y: 9}, `${amount(k * tick)} s`));
  }
  const lastMark = pickers.map(() => -Infinity);
  bars.forEach((bar, index) => {
    const left = x(bar.start), long = x(bar.end) - left, up = y(bar.row), low = up + tall;
    const clickable = (words, ...parts) =>
      svg("g", {"data-opens": index + 1}, ...parts, svg("title", {}, words));
    const words = `Tour ${index + 1}: list ${bar.list}. ${describe(bar)}`;
    // Tours with nothing left to pick take no time, so their marks stand side by side.
    const spot = long ? x(bar.end) : Math.max(left, lastMark[bar.row] + pitch);
    if (!long || bar.late.length) lastMark[bar.row] = spot;
    if (bar.free < bar.start) shapes.append(svg("path", {class: "waiting", d: `M${x(bar.free)},${up + tall / 2}H${left}`}));
    (long ? shapes : marks).append(filled(clickable(words,
      long ? box(bar.fixed ? "fixed" : "walking", left, up, long, tall) : "",
      long && bar.late.length ? box("overdue", x(bar.lateFrom), up, x(bar.end) - x(bar.lateFrom), tall) : "",
      named && fits(bar) ? svg("text", {x: left + long / 2, y: up + tall / 2}, bar.list) : "",
      long ? box("outline", left, up, long, tall) : ring(spot, up + tall / 2, 1.3 * r)), {"data-tour": index + 1}, []));
    if (bar.late.length) marks.append(clickable(words, triangle(spot, up, 1.4 * r)));
    for (const [order, time] of bar.released) {
      const stroke = svg("path", {class: "release", d: `M${x(time)},${up}v${-0.16 * row}`});
      shapes.append(clickable(`Order ${order} of list ${bar.list} is released at ${amount(time)} s.`, stroke));
    }
    for (const [target] of bar.carried) {
      const later = bars[target], depth = row * (later.free <= bar.end + 1e-6 ? 0.17 : 0.28);
      const from = x(0.35 * bar.start + 0.65 * bar.end), to = x(0.65 * later.start + 0.35 * later.end);
      const d = `M${from},${low}A${(to - from) / 2},${depth} 0 0 0 ${to},${low}`;
      marks.append(svg("path", {class: "bow", d}), diamond((from + to) / 2, low + depth, r));
    }
  });
  if (now !== null) marks.append(svg("path", {class: "now", d: `M${x(now)},${top - 8}V${height}`}));
  filled(byId("bars"), {width: Math.max(width, Math.max(...lastMark) + 8), height}, []).replaceChildren(shapes, marks);
}

function markBar() {
  const rows = byId("rows"), chosen = rows.querySelector(`[data-tour="${tour.number}"]`);
  rows.querySelector(".chosen")?.classList.remove("chosen");
  chosen.classList.add("chosen");
  // Only the timeline scrolls, not the page.
  const bar = chosen.getBoundingClientRect(), view = rows.getBoundingClientRect();
  if (bar.right < view.left + 70 || bar.left > view.right - 20) rows.scrollLeft += bar.left - view.left - view.width / 2;
  if (bar.top < view.top || bar.bottom > view.bottom) rows.scrollTop += bar.top - view.top - view.height / 2;
}

// The plan, and the front that it is chosen from

function showPlan(index, step = 1, zoom = undefined) {
  plan = data.plans[index];
  const floor = data.floors[plan.floor];
  byId("step").max = plan.tours.length;
  byId("keys").replaceChildren(
    ...plan.keys.map(lookKey),
    floor ? key("depot", square("depot", "#000")) : "",
    floor?.end ? key("end", square("end", "#fff")) : "",
    floor?.arrows ? key("one-way", oneWay("M12,0L-12,9V-9Z")) : "");
  byId("timeline").hidden = !plan.timeline;
  if (plan.timeline) {
    byId("timeline-keys").replaceChildren(...plan.timeline.shown.map(kind => key(data.words[kind], SAMPLES[kind]())));
    // At first the whole plan is in view, unless a tour would be under 8 pixels wide.
    const each = byId("timeline").clientWidth * plan.timeline.pickers.length / plan.timeline.bars.length;
    byId("zoom").value = zoom ?? Math.max(0, Math.ceil(Math.log2(8 / each)));
    drawTimeline();
  }
  if (byId("front")) {
    byId("plan").selectedIndex = index;
    byId("headline").textContent = plan.title;
    targets.forEach((target, k) => target.classList.toggle("chosen", data.points[k][0] === index));
  }
  showTour(step);
}

const targets = data.points.map(([index, x, y]) =>
  html("i", {"data-plan": index, style: `left: ${x}%; top: ${y}%`, title: byId("plan").options[index].text}));
if (byId("front")) {
  byId("front").append(...targets);
  byId("plan").onchange = () => showPlan(byId("plan").selectedIndex);
  byId("front").onclick = event => {  // targets overlap, so the nearest one counts
    const away = targets.map(target => {
      const {x, y, width, height} = target.getBoundingClientRect();
      return Math.hypot(x + width / 2 - event.clientX, y + height / 2 - event.clientY);
    });
    const least = Math.min(...away), nearest = data.points.filter((_, k) => away[k] < least + 0.01).map(([index]) => index);
    // Plans at one point take turns.
    if (least < 40) showPlan(nearest.find(index => index > byId("plan").selectedIndex) ?? nearest[0]);
  };
}
const stepBy = change => showTour(byId("step").valueAsNumber + change);
byId("previous").onclick = () => stepBy(-1);
byId("next").onclick = () => stepBy(1);
byId("step").oninput = () => stepBy(0);
byId("bars").onclick = event => {
  const number = Number(event.target.closest("[data-opens]")?.dataset.opens);
  const index = plan.tours.findIndex(one => one.number === number);
  if (index >= 0) showTour(index + 1);
};
byId("zoom").oninput = window.onresize = () => {
  if (plan.timeline) drawTimeline();
  if (plan.timeline && tour) markBar();
};
byId("zoom").onchange = remember;
document.onkeydown = event => {
  const change = {ArrowLeft: -1, ArrowRight: 1}[event.key];
  if (event.altKey || event.metaKey) return;  // the browser's own back and forward
  if (change && !event.target.matches("input, select")) stepBy(change);
};
const earlier = history.state?.plan in data.plans ? history.state : {plan: 0};
showPlan(earlier.plan, earlier.step, earlier.zoom);
