// Drawing. Plotly gets only numbers: text from the data reaches the page through textContent.
// A `place` counts the drawn points, and an `entry` the rows that the page holds.
const { picture, details, rows, drawn, labels } = JSON.parse(
  document.getElementById("data").textContent,
);
const state = { k: document.body.dataset.k, cluster: null, entry: null };
const plot = document.getElementById("picture");
const darkTheme = matchMedia("screen and (prefers-color-scheme: dark)");

const isFitted = () => state.k === document.body.dataset.fitted;
const positions = () => picture.positions[state.k] ?? Object.values(picture.positions)[0];
const clusterAt = (place) => labels[state.k][drawn[place]];
const isDimmed = (cluster) => state.cluster !== null && cluster !== state.cluster;
const colors = () => picture.colors[state.k][darkTheme.matches ? "dark" : "light"];
const themed = (name) => getComputedStyle(document.body).getPropertyValue(name).trim();
const markerSize = () =>
  Math.min(Math.max(plot.clientHeight / 3.5 / Math.sqrt(drawn.length), 4), picture.isGraph ? 11 : 13);

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className, dir: "auto" });
}

function traces() {
  const [x, y] = positions();
  const palette = colors();
  const ends = (axis) => picture.edges.flatMap(([from, to]) => [axis[from], axis[to], null]);
  const opacity = (entry, place) => {
    if (isDimmed(clusterAt(place))) return 0.08;
    return isFitted() ? 0.25 + 0.65 * details.probabilities[entry] : 0.85;
  };
  const chosen = [drawn.indexOf(state.entry)].filter((place) => place >= 0);
  const edges = {
    x: ends(x),
    y: ends(y),
    mode: "lines",
    line: { color: themed("--quiet"), width: 0.7 },
    opacity: Math.min(0.4, 7 / Math.sqrt(picture.edges.length + 1)),
    hoverinfo: "skip",
  };
  const points = {
    x,
    y,
    mode: "markers",
    marker: {
      size: markerSize(),
      color: drawn.map((_, place) => palette[clusterAt(place)]),
      opacity: drawn.map(opacity),
      line: { width: 0 },
    },
    hoverinfo: "none",
  };
  const ring = {
    x: chosen.map((place) => x[place]),
    y: chosen.map((place) => y[place]),
    mode: "markers",
    marker: {
      symbol: "circle-open",
      size: markerSize() + 12,
      color: themed("--ink"),
      line: { width: 2 },
    },
    hoverinfo: "skip",
  };
  return [edges, points, ring];
}

function draw() {
  const axis = {
    showticklabels: picture.hasUnits,
    showgrid: picture.hasUnits,
    zeroline: false,
    automargin: true,
  };
  const layout = {
    xaxis: { ...axis },
    yaxis: { ...axis, scaleanchor: picture.isGraph ? "x" : undefined },
    margin: { l: 4, r: 4, t: picture.isGraph ? 18 : 4, b: picture.isGraph ? 14 : 4 },
    font: { family: "system-ui, sans-serif" },
    paper_bgcolor: "rgba(0, 0, 0, 0)",
    plot_bgcolor: "rgba(0, 0, 0, 0)",
    showlegend: false,
    hovermode: "closest",
    // On a touch screen, a drag should scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    uirevision: state.k,
  };
  return Plotly.react(plot, traces(), layout, { displayModeBar: false });
}

// Returns each point's position in pixels, at the present zoom.
function pixels() {
  const { xaxis, yaxis } = plot._fullLayout;
  const [x, y] = positions();
  return x.map((_, at) => [xaxis._offset + xaxis.l2p(x[at]), yaxis._offset + yaxis.l2p(y[at])]);
}

// A cluster's number stands on the point nearest its middle, since a ring's middle is empty.
// In a graph it stands above the disc.
function anchor(points) {
  const median = (axis) => points.map((own) => own[axis]).sort((a, b) => a - b)[points.length >> 1];
  const [midX, midY] = [median(0), median(1)];
  const cost = ([x, y]) => (picture.isGraph ? y : Math.hypot(x - midX, y - midY));
  return points.reduce((best, other) => (cost(other) < cost(best) ? other : best));
}

// Labels take their places in turn, each beside its point. One that finds no room is left out.
function placeLabels() {
  const layer = document.getElementById("labels");
  const [width, height] = [layer.clientWidth, layer.clientHeight];
  const points = pixels();
  layer.parentElement.style.setProperty("--drawn-width", `${plot._fullLayout.width}px`);
  layer.parentElement.style.setProperty("--drawn-height", `${plot._fullLayout.height}px`);
  const isInView = ([x, y]) => x >= 0 && y >= 0 && x <= width && y <= height;
  const clusters = new Map();
  points.forEach((point, place) => {
    if (!isInView(point)) return;
    if (!clusters.has(clusterAt(place))) clusters.set(clusterAt(place), []);
    clusters.get(clusterAt(place)).push(point);
  });

  const palette = colors();
  const numbers = [...clusters]
    .filter(([cluster]) => palette.length > 1 && !isDimmed(cluster))
    .sort(([, first], [, second]) => second.length - first.length)
    .map(([cluster, own]) => {
      const label = element("span", String(cluster), "number");
      label.style.borderColor = palette[cluster];
      return { label, cluster, point: anchor(own), sides: SIDES_OF_NUMBERS };
    });
  const names = picture.nodeNames
    .filter(([place]) => isInView(points[place]) && !isDimmed(clusterAt(place)))
    .map(([place, name]) => ({ label: element("span", name), point: points[place], sides: SIDES }));
  const wanted = [...numbers, ...names];
  const isCrowded = numbers.length > 12;
  layer.classList.toggle("crowded", isCrowded);
  layer.replaceChildren(...wanted.map(({ label }) => label));

  const reach = markerSize() / 2 + 1;
  const settle = (own) => {
    const [w, h] = [own.label.offsetWidth, own.label.offsetHeight];
    const boxes = own.sides.map(([across, down]) => {
      const left = own.point[0] + across * (w / 2 + reach) - w / 2;
      const top = own.point[1] + down * (h / 2 + reach) - h / 2;
      return [Math.max(Math.min(left, width - w), 0), Math.max(Math.min(top, height - h), -14), w, h];
    });
    const box = boxes.find((box) => !wanted.some((it) => it !== own && it.box && overlap(box, it.box)));
    own.box = box ?? own.box;
    return box;
  };
  numbers.forEach(settle);
  // Names join the numbers where there is room. Many would hide the points.
  const hasTag = (own) => !isCrowded && own.box && picture.tags[state.k][own.cluster];
  for (const own of numbers.filter(hasTag)) {
    const tag = element("bdi", picture.tags[state.k][own.cluster]);
    own.label.append(tag);
    if (!settle(own)) tag.remove();
  }
  names.forEach(settle);
  for (const { label, box } of wanted) {
    if (box) Object.assign(label.style, { left: `${box[0]}px`, top: `${box[1]}px` });
    else label.remove();
  }
}

const SIDES = [[0, 1], [0, -1], [1, 0], [-1, 0]];
const SIDES_OF_NUMBERS = [[0, -1], [1, 0], [-1, 0], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1], [0, 0]];

function overlap([x, y, w, h], [otherX, otherY, otherW, otherH]) {
  return x < otherX + otherW + 1 && otherX < x + w + 1 && y < otherY + otherH && otherY < y + h;
}
