<template>
  <div class="stage" :data-day="now.day" :data-busy="String(waiting || behind)">
    <header>
      <h1>{{ view.title }}</h1>
      <div class="buttons">
        <button class="main" :disabled="stuck" @click="toggle">{{ playing ? "Pause" : "Play" }}</button>
        <button :disabled="stuck || playing" @click="send('step')">Step</button>
        <button :disabled="stuck" @click="halt('finish')">To the end</button>
        <button @click="halt('reset')">Reset</button>
        <button @click="send('seed')">New seed</button>
        <select v-model.number="pace" aria-label="Speed">
          <option v-for="days in [1, 2, 5, 10, 30]" :value="days">{{ days }} {{ days > 1 ? "days" : "day" }}/s</option>
        </select>
      </div>
    </header>
    <div class="figures" :class="{ stale: now.problem }">
      <div class="day">
        <b>Day {{ count(now.day) }}</b><span>of {{ count(view.days) }}, seed {{ view.seed }}</span>
      </div>
      <div class="compartments">
        <div v-for="name in view.compartments" class="compartment" :style="{ borderColor: view.colours[name] }">
          <b>{{ count(now.curves[name][now.day]) }}</b><span>{{ name }}</span>
        </div>
      </div>
      <div class="infections"><b>{{ count(now.infections) }}</b><span>infections so far</span></div>
      <div class="r0"><b>R₀ {{ view.r0 }}</b><span>{{ view.r0Meaning }}</span></div>
    </div>
    <div v-if="now.problem" class="problem" role="alert">
      <b>These settings cannot run:</b> {{ now.problem }} The pictures show the last run that could.
    </div>
    <div class="panes" :class="{ stale: now.problem }">
      <section class="people">
        <h2>{{ view.contacts }}</h2>
        <div v-if="known.colourings.length || known.places.length" class="views">
          <label v-if="known.colourings.length">Colour by
            <select v-model="colourBy" aria-label="Colour by">
              <option :value="null">compartment</option>
              <option v-for="[name] in known.colourings" :value="name">{{ name }}</option>
            </select>
          </label>
          <label v-if="known.places.length">Join those who share
            <select v-model="layer" aria-label="Places">
              <option :value="null">nothing</option>
              <option v-for="[name] in known.places" :value="name">{{ name }}</option>
            </select>
          </label>
        </div>
        <div class="canvas" ref="room"><canvas ref="canvas" role="img" aria-label="The people, by state"></canvas></div>
        <p class="key">
          <span v-if="now.today" class="today"><i v-if="now.today.pairs" class="line faint"></i>{{ today }}</span>
          <span><i class="line"></i>who infected whom in the last day ({{ count(now.latest.length) }})</span>
          <span v-if="now.isolated.length"><i class="ring"></i>isolated ({{ count(now.isolated.length) }})</span>
          <span v-if="now.quarantined.length">
            <i class="ring square"></i>quarantined ({{ count(now.quarantined.length) }})
          </span>
          <template v-if="colouring">
            <span><i class="dot large"></i>infected</span>
            <span v-if="colouring.repeats">{{ count(colouring.key.length) }} values, so colours repeat</span>
            <span v-else v-for="[name, colour] in colouring.key" class="value">
              <i class="dot" :style="{ background: colour }"></i>{{ name }}
            </span>
          </template>
        </p>
      </section>
      <section class="charts">
        <template v-for="chart in charts">
          <h2>{{ chart.title }}</h2>
          <div class="chart" ref="charts">
            <svg :width="width" :height="height" role="img" :aria-label="chart.title">
              <rect v-for="band in chart.bands" class="band" v-bind="band"></rect>
              <g v-for="tick in chart.levels">
                <line class="grid" :x1="chart.left" :x2="chart.right" :y1="tick.at" :y2="tick.at"></line>
                <text :x="chart.left - 8" :y="tick.at" dy="0.35em" text-anchor="end">{{ count(tick.value) }}</text>
              </g>
              <text v-for="tick in chart.dates" :x="tick.at" :y="chart.bottom" dy="1.25em" text-anchor="middle">
                {{ tick.value ? count(tick.value) : "day 0" }}
              </text>
              <path v-if="chart.capacity" class="capacity" :d="chart.capacity"></path>
              <g v-for="line in chart.lines" :stroke="line.colour" :data-series="line.name">
                <path v-if="line.ode" class="ode" :d="line.ode"></path>
                <path class="agents" :d="line.agents"></path>
                <circle v-if="line.tip" v-bind="line.tip" r="4" :fill="line.colour"></circle>
              </g>
            </svg>
          </div>
        </template>
        <p class="key">
          <span><i class="line thick"></i>agents</span>
          <span v-for="line in view.heldLines">
            <i class="line thick" :style="{ borderColor: line.colour }"></i>{{ line.names.join(" + ") }}
          </span>
          <span v-if="view.ode"><i class="line dashed"></i>ODE</span>
          <span v-if="view.capacity !== null"><i class="line dotted"></i>capacity ({{ count(view.capacity) }})</span>
          <span v-if="now.restricted.length"><i class="patch"></i>agents restricted</span>
          <span class="ode-remark">{{ view.odeRemark }}</span>
        </p>
      </section>
    </div>
  </div>
</template>

<script>
module.exports = {
  data() {
    return { playing: false, asked: 0, pace: 5, width: 600, height: 250, rem: 16, colourBy: null, layer: null };
  },
  computed: {
    places() { return JSON.parse(this.ground); },
    known() { return Object.freeze(JSON.parse(this.people)); },
    colouring() { return new Map(this.known.colourings).get(this.colourBy); },
    view() { return JSON.parse(this.outlook); },
    now() { return JSON.parse(this.frame); },
    today() {
      const { day, closed, pairs, links } = this.now.today;
      const drawn = links.length < pairs ? ` (${this.count(links.length)} drawn)` : "";
      const met = pairs === null ? [] : [`${this.count(pairs)} ${pairs === 1 ? "pair meets" : "pairs meet"}${drawn}`];
      const shut = closed.length ? [`no contacts on ${closed.join(", ")}`] : [];
      return `day ${this.count(day)}, before interventions: ${[...met, ...shut].join("; ") || "all layers are open"}`;
    },
    waiting() { return this.asked > this.answered; },
    stuck() { return Boolean(this.now.problem) || this.now.day >= this.view.days; },
    charts() { return epicross.charts(this.view, this.now, this.width, this.height, this.rem); },
  },
  watch: {
    // The next request waits for the answer to the last, so a slow machine falls behind in pace, never in a queue.
    answered() { this.proceed(); },
    behind() { this.proceed(); },
    colourBy() { this.draw(); },
    layer() { this.draw(); },
    now(now, before) {
      if (this.stuck || (now.over && !before.over)) this.playing = false;
      this.draw();
    },
  },
  mounted() {
    this.crowd = new epicross.Crowd(this.$refs.canvas);
    this.observer = new ResizeObserver(() => {
      this.width = this.$refs.charts[0].clientWidth;
      this.height = this.$refs.charts[0].clientHeight;
      this.rem = parseFloat(getComputedStyle(this.$el).fontSize);
      this.draw();
    });
    this.observer.observe(this.$refs.room);
    this.observer.observe(this.$refs.charts[0]);
  },
  beforeDestroy() {
    this.observer.disconnect();
    clearTimeout(this.timer);
  },
  methods: {
    count(value) { return value.toLocaleString("en-US"); },
    draw() {
      this.crowd.draw(this.places, this.view, this.now, this.colouring, new Map(this.known.places).get(this.layer));
    },
    send(name) {
      clearTimeout(this.timer);
      this.asked = Math.max(this.asked, this.answered) + 1;
      this.sentAt = performance.now();
      this.command({ name, number: this.asked });
    },
    halt(name) {
      this.playing = false;
      this.send(name);
    },
    toggle() {
      this.playing = !this.playing;
      this.proceed();
    },
    proceed() {
      clearTimeout(this.timer);
      if (this.waiting) return;
      if (this.behind) {
        this.timer = setTimeout(() => this.send("catch_up"), 30);
      } else if (this.playing) {
        const rest = (this.sentAt || 0) + 1000 / this.pace - performance.now();
        this.timer = setTimeout(() => this.playing && this.send("step"), Math.max(rest, 0));
      }
    },
  },
};
</script>
