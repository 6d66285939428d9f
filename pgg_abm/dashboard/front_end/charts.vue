<template>
  <section class="pgg-charts" aria-label="Charts" :tabindex="charts.length > 3 ? 0 : null">
    <figure v-for="chart in charts" :key="chart.title.replace(/^Path.*/, 'Path')" class="pgg-chart" :class="{ 'pgg-simplex': chart.simplex }">
      <figcaption>
        <strong>{{ chart.title }}</strong>
        <span v-for="(line, index) in chart.lines.filter((it) => it.label)" :key="index">
          <b :class="{ 'pgg-dashed': line.dashed }" :style="{ color: line.colour }"></b>{{ line.label }}
        </span>
        <span v-if="chart.note">{{ chart.note }}</span>
      </figcaption>
      <div :style="{ marginLeft: marginOf(chart) }">
        <svg role="img" :aria-label="chart.title + chart.marks.map((it) => ', marked ' + it[1]).slice(-5).join('')">
          <g v-for="[at, text] in chart.ticks[1]" :key="'y' + at">
            <line class="pgg-grid" x1="0" x2="100%" :y1="percent(1 - at)" :y2="percent(1 - at)"></line>
            <text x="-6" :y="percent(1 - at)" dy="4" text-anchor="end">{{ text }}</text>
          </g>
          <text v-for="[at, text] in chart.ticks[0]" :key="'x' + at" :x="percent(at)" y="100%" dy="15" text-anchor="middle">{{ text }}</text>
          <text x="50%" y="100%" dy="29" text-anchor="middle">{{ chart.across }}</text>
          <rect v-for="([low, high, fill], index) in chart.bars" :key="'bar' + index" :fill="fill" :height="percent(high - low)" :y="percent(1 - high)"
            :x="percent((index + 0.05) / chart.bars.length)" :width="percent(0.9 / chart.bars.length)"></rect>
          <svg viewBox="0 0 1 1" preserveAspectRatio="none">
            <g v-for="(line, index) in chart.lines" :key="index">
              <path v-if="line.cased" class="pgg-casing" :d="'M' + line.points"></path>
              <polyline :style="{ stroke: line.colour }" :stroke-dasharray="line.dashed ? '6 4' : null" :points="line.points"></polyline>
            </g>
          </svg>
          <g v-for="([at, text], index) in chart.marks" :key="'mark' + index" class="pgg-mark">
            <title>{{ text }}</title>
            <line :x1="percent(at)" :x2="percent(at)" y1="0" y2="100%"></line>
            <text v-if="index >= chart.marks.length - 3" :x="percent(at)" :dx="at > 0.6 ? -3 : 3" y="100%" :dy="-5 - 13 * (index % 3)"
              :text-anchor="at > 0.6 ? 'end' : 'start'">{{ text }}</text>
          </g>
          <circle v-for="([x, y, radius, colour], index) in chart.dots" :key="'dot' + index" :style="{ fill: colour }" :cx="percent(x)" :cy="percent(1 - y)" :r="radius"></circle>
          <text v-for="[x, y, text] in chart.labels" :key="'label' + x" :x="percent(x)" :y="percent(1 - y)" :dx="y ? 10 : 0" :dy="y ? 4 : 20"
            :text-anchor="y ? 'start' : 'middle'">{{ text }}</text>
        </svg>
      </div>
    </figure>
  </section>
</template>
<script>
module.exports = {
  computed: { charts() { return JSON.parse(this.json); } },
  methods: {
    percent: (share) => (100 * share).toFixed(2) + "%",
    // A label that was cut off would read as another number.
    marginOf: (chart) => `max(44px, ${Math.max(0, ...chart.ticks[1].map(([, text]) => text.length))}ch + 8px)`,
  },
};
</script>
