// Solara would fetch KaTeX, which solara-assets lacks, and typeset whatever stands between dollar signs in a title.
window.solara = { ...window.solara, renderKatex() {} };

window.epicross = (() => {
  const INK = "#222222";

  /** Round values from 0, about `count` of them. With `cover`, the last is at or above `most`. */
  function ticks(most, count, cover) {
    const unit = 10 ** Math.floor(Math.log10(Math.max(most / count, 1)));
    const step = unit * [1, 2, 5, 10].find((size) => size * unit * count >= most);
    const last = (cover ? Math.ceil : Math.floor)(most / step);
    return Array.from({ length: last + 1 }, (_, i) => i * step);
  }

  function total(curves, names) {
    return Object.values(curves)[0].map((_, day) => names.reduce((sum, name) => sum + curves[name][day], 0));
  }

  /** Everyone; on their own scale the watched compartments, by default the infectious; and any isolation. */
  function charts(view, now, width, height, rem) {
    const [left, right, top, bottom] = [3.8 * rem, width - 1.2 * rem, 0.6 * rem, height - 1.7 * rem];
    const x = (day) => left + ((right - left) * Math.min(day, now.lastDay)) / now.lastDay;

    function chart(title, series, most, capacity, curves = now.curves, ode = view.ode) {
      const y = (people) => bottom - ((bottom - top) * people) / most;
      const point = (people, day) => `${x(day).toFixed(1)},${y(people).toFixed(1)}`;
      const path = (values) => "M" + values.slice(0, now.lastDay + 1).map(point).join("L");
      const lines = series.map(({ names, colour }) => {
        const agents = total(curves, names);
        return {
          name: names.join(" + "),
          colour: colour || view.colours[names[0]],
          agents: path(agents),
          ode: ode && path(total(ode, names)),
          tip: now.day <= now.lastDay && { cx: x(now.day), cy: y(agents[now.day]) },
        };
      });
      return {
        title, left, right, bottom, lines,
        levels: ticks(most, height > 9 * rem ? 6 : 3).map((value) => ({ value, at: y(value) })),
        dates: ticks(now.lastDay, 8).map((value) => ({ value, at: x(value) })),
        bands: now.restricted.map(([a, b]) => ({ x: x(a), width: x(b) - x(a), y: top, height: bottom - top })),
        capacity: capacity !== null && `M${left},${y(capacity)}H${right}`,
      };
    }

    const reach = (highest) => ticks(Math.max(highest, 5), 6, true).pop();
    const [ofWatched, ofHeld] = view.capacityIsHeld ? [null, view.capacity] : [view.capacity, null];
    const each = view.compartments.map((name) => ({ names: [name] }));
    const found = [chart("People in each compartment", each, view.size, null)];
    if (view.watched.length) {
      const title = `People in ${view.watched.join(" + ")}`;
      found.push(chart(title, [{ names: view.watched }], reach(now.highest), ofWatched));
    }
    if (view.heldLines.length) {
      const highest = Math.max(ofHeld || 0, ...view.heldLines.flatMap(({ names }) => total(now.held, names)));
      found.push(chart("People in isolation or quarantine", view.heldLines, reach(highest), ofHeld, now.held, null));
    }
    return found;
  }

  /** Draws the people. The links are drawn once and copied, unless they are those of the day. */
  class Crowd {
    constructor(canvas) {
      this.canvas = canvas;
      this.backdrop = document.createElement("canvas");
    }

    /** `colouring` replaces the compartments' colours, and `shared` lists the members of the places to be drawn. */
    draw(places, view, now, colouring, shared) {
      const room = this.canvas.parentElement;
      const [width, height] = [room.clientWidth, room.clientHeight].map((side) => Math.round(side * devicePixelRatio));
      if (!width || !height) return;
      const resized = width !== this.canvas.width || height !== this.canvas.height;
      const links = now.today ? now.today.links : places.edges;
      const changed = places !== this.places || shared !== this.shared || links !== this.links;
      if (changed || resized) this.fit(places, shared, links, width, height);
      const pen = this.canvas.getContext("2d");
      pen.clearRect(0, 0, width, height);
      pen.drawImage(this.backdrop, 0, 0);
      const members = view.compartments.map(() => []);
      now.states.forEach((state, person) => members[state].push(person));
      const paint = (infected, size) => view.compartments.forEach((name, state) => {
        if (view.infected.includes(name) !== infected) return;
        if (colouring) return this.byAttribute(pen, members[state], colouring, infected, size);
        pen.fillStyle = view.colours[name];
        pen.globalAlpha = view.pale.includes(name) ? 0.45 : 1;
        this.dots(pen, members[state], size, () => pen.fill());
      });
      paint(false, 0.95);
      pen.strokeStyle = INK;
      pen.globalAlpha = Math.min(0.85, Math.max(0.2, 4 / Math.sqrt(now.latest.length || 1)));
      pen.lineWidth = 1.3 * devicePixelRatio;
      this.lines(pen, now.latest);
      // While they are few the infected are larger, to be seen from the back of a room. Many would look like more.
      const share = total(now.curves, view.infected)[now.day] / view.size;
      paint(true, 0.95 + 0.65 * Math.exp(-share / 0.04));
      pen.globalAlpha = 1;
      pen.lineWidth = Math.max(0.4 * this.radius, 1.2 * devicePixelRatio);
      this.dots(pen, now.isolated, 1.3, () => pen.stroke());
      for (const person of now.quarantined) {
        const half = 1.2 * this.radius;
        pen.strokeRect(this.x[person] - half, this.y[person] - half, 2 * half, 2 * half);
      }
    }

    byAttribute(pen, people, colouring, infected, size) {
      Object.assign(pen, { globalAlpha: infected ? 1 : 0.6, strokeStyle: INK, lineWidth: devicePixelRatio });
      for (const person of people) {
        pen.fillStyle = colouring.key[colouring.classes[person]][1];
        this.dots(pen, [person], infected ? Math.max(size, 1.3) : size, () => {
          pen.fill();
          if (infected) pen.stroke();
        });
      }
    }

    fit(places, shared, links, width, height) {
      Object.assign(this, { places, shared, links });
      for (const canvas of [this.canvas, this.backdrop]) Object.assign(canvas, { width, height });
      const font = 1.05 * parseFloat(getComputedStyle(this.canvas).fontSize) * devicePixelRatio;
      const headroom = places.labels.length ? 1.2 * font : 0;
      const extent = (values) => [Math.min(...values) - 1, Math.max(...values) + 1];
      const [west, east] = extent(places.x);
      const [north, south] = extent([...places.y, ...places.labels.map((label) => label[2])]);
      const scale = Math.min(width / (east - west), (height - headroom) / (south - north));
      const across = (x) => width / 2 + scale * (x - (west + east) / 2);
      const down = (y) => (height + headroom) / 2 + scale * (y - (north + south) / 2);
      this.x = places.x.map(across);
      this.y = places.y.map(down);
      this.radius = Math.min(0.45 * scale, 14 * devicePixelRatio);
      const pen = this.backdrop.getContext("2d");
      // Each place is a further point, in the midst of its members and linked to them all.
      const middle = (along, members) => members.reduce((sum, person) => sum + along[person], 0) / members.length;
      const edges = !shared ? links : shared.flatMap((members) => {
        this.x.push(middle(this.x, members));
        this.y.push(middle(this.y, members));
        return members.map((person) => [person, this.x.length - 1]);
      });
      // The more of the picture the links cover, the fainter each is.
      const length = ([i, j]) => Math.hypot(this.x[i] - this.x[j], this.y[i] - this.y[j]);
      const ink = edges.reduce((sum, edge) => sum + length(edge), 0);
      const darkest = shared ? 0.9 : 0.4;
      pen.strokeStyle = `rgba(0, 0, 0, ${Math.min(darkest, (0.08 * width * height) / (ink * devicePixelRatio || 1))})`;
      pen.lineWidth = devicePixelRatio;
      this.lines(pen, edges);
      Object.assign(pen, { fillStyle: INK, font: `${font}px Roboto, sans-serif`, textAlign: "center" });
      const room = (scale * (east - west)) / Math.ceil(Math.sqrt(places.labels.length));
      for (const [name, x, y] of places.labels) pen.fillText(name, across(x), down(y), room);
    }

    dots(pen, people, size, finish) {
      for (const person of people) {
        pen.beginPath();
        pen.arc(this.x[person], this.y[person], size * this.radius, 0, 2 * Math.PI);
        finish();
      }
    }

    lines(pen, pairs) {
      for (const [from, to] of pairs) {
        pen.beginPath();
        pen.moveTo(this.x[from], this.y[from]);
        pen.lineTo(this.x[to], this.y[to]);
        pen.stroke();
      }
    }
  }

  return { charts, Crowd };
})();
