(() => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("frames").textContent);
  const [stage, slider, button] = ["stage", "frame", "play"].map(byId);
  const { time, supports, decks, cars } = data;
  const [WIDTH, REACH, WHEEL] = [1000, 45, 3.5];

  const margin = Math.max(15, 0.08 * (supports.at(-1) - supports[0]));
  const [left, right] = [supports[0] - margin, supports.at(-1) + margin];
  const perMetre = WIDTH / (right - left);
  const across = (chainage) => (chainage - left) * perMetre;
  const largest = (rows) => rows.flat().reduce((most, value) => Math.max(most, Math.abs(value)), 0);

  const views = [
    { key: "lift", title: "From the side", level: 125, carRaised: 26 },
    { key: "sway", title: "From above", level: 315, carRaised: 0 },
  ];
  for (const view of views) {
    view.deckPeak = Math.max(...decks.map((deck) => largest(deck[view.key])));
    const peak = Math.max(view.deckPeak, cars ? largest(cars[view.key]) / 1.5 : 0, 0.01);
    view.perMillimetre = REACH / peak;
  }

  function add(tag, attributes, text = "") {
    const element = document.createElementNS(stage.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    stage.append(element);
  }

  function trackAt(key, frame, chainage) {
    const deck = decks.find((d) => d.chainage[0] <= chainage && chainage <= d.chainage.at(-1));
    if (!deck) return 0;
    const next = Math.max(1, deck.chainage.findIndex((value) => value >= chainage));
    const share = (chainage - deck.chainage[next - 1]) / (deck.chainage[next] - deck.chainage[next - 1]);
    return (1 - share) * deck[key][frame][next - 1] + share * deck[key][frame][next];
  }

  function drawView({ key, title, level, carRaised, deckPeak, perMillimetre }, frame) {
    const height = (millimetres) => level - millimetres * perMillimetre;
    add("text", { x: 0, y: level - 105 }, `${title}: the deck moves by up to ${deckPeak.toPrecision(3)} mm`);
    add("path", { d: `M0 ${level}H${WIDTH}`, stroke: "#999", "stroke-dasharray": "4 4" });
    for (const support of supports) {
      add("path", { d: `M${across(support)} ${level}l6 11h-12z`, fill: "#555" });
    }
    for (const deck of decks) {
      const points = deck.chainage.map((at, i) => `${across(at)},${height(deck[key][frame][i])}`);
      add("polyline", { points: points.join(" "), fill: "none", stroke: "#0b5394", "stroke-width": 3 });
    }
    cars?.chainage[frame].forEach((at, car) => {
      const width = cars.length[car] * perMetre;
      const y = height(cars[key][frame][car]) - carRaised - (carRaised ? 0 : 8);
      add("rect", { x: across(at) - width / 2, y, width, height: 16, rx: 4, fill: "#e69138", opacity: 0.8 });
    });
    for (const at of data.axles[frame]) {
      const cy = height(trackAt(key, frame, at)) - (carRaised ? WHEEL + 1.5 : 0);
      add("circle", { cx: across(at), cy, r: WHEEL, fill: "#222" });
    }
  }

  function show(frame) {
    slider.value = frame;
    stage.replaceChildren();
    for (const view of views) drawView(view, frame);
    add("text", { x: WIDTH, y: 20, "text-anchor": "end" }, `t = ${time[frame].toFixed(3)} s`);
    for (const at of [supports[0], supports.at(-1)]) {
      add("text", { x: across(at), y: 395, "text-anchor": "middle" }, `${at} m`);
    }
  }

  let request = null;
  function pause() {
    cancelAnimationFrame(request);
    [request, button.textContent] = [null, "Play"];
  }
  function play() {
    let [now, before] = [time[slider.value], null];
    const advance = (clock) => {
      now = (now + (byId("pace").value * (clock - (before ?? clock))) / 1000) % time.at(-1);
      before = clock;
      show(time.findIndex((moment) => moment >= now));
      request = requestAnimationFrame(advance);
    };
    [request, button.textContent] = [requestAnimationFrame(advance), "Pause"];
  }

  slider.max = time.length - 1;
  slider.addEventListener("input", () => {
    pause();
    show(Number(slider.value));
  });
  button.addEventListener("click", () => (request === null ? play() : pause()));
  show(data.first);
})();
