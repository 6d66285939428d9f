<template>
  <figure class="pgg-chart">
    <figcaption>
      <strong>{{ chart.title }}</strong>
      <span v-for="line in chart.lines.filter((it) => it.label)" :key="line.label" :class="'pgg-colour-' + line.colour">
        {{ line.dashed ? "╌" : "━" }} {{ line.label }}
      </span>
      <span v-if="chart.note">{{ chart.note }}</span>
    </figcaption>
    <div>
      <svg role="img" :aria-label="chart.title">
        <g v-for="[at, text] in chart.ticks[1]" :key="'y' + at">
          <line class="pgg-grid" x1="0" x2="100%" :y1="percent(1 - at)" :y2="percent(1 - at)"></line>
          <text x="-6" :y="percent(1 - at)" dy="4" text-anchor="end">{{ text }}</text>
        </g>
        <text v-for="[at, text] in chart.ticks[0]" :key="'x' + at" :x="percent(at)" y="100%" dy="15" text-anchor="middle">{{ text }}</text>
        <text x="50%" y="100%" dy="29" text-anchor="middle">{{ chart.across }}</text>
        <rect v-for="[x, y, fill] in chart.bars" :key="x" :fill="fill" :height="percent(y)" :y="percent(1 - y)"
          :x="percent(x - 0.45 / chart.bars.length)" :width="percent(0.9 / chart.bars.length)"></rect>
        <svg viewBox="0 0 1 1" preserveAspectRatio="none">
          <polyline v-for="(line, index) in chart.lines" :key="index" :class="'pgg-colour-' + line.colour"
            :stroke-dasharray="line.dashed ? '6 4' : null" :points="line.points"></polyline>
        </svg>
        <circle v-for="[x, y, share] in chart.dots" :key="'dot' + x" class="pgg-colour-1" :cx="percent(x)" :cy="percent(1 - y)" :r="1 + 12 * Math.sqrt(share)"></circle>
      </svg>
    </div>
  </figure>
</template>
<script>
module.exports = { methods: { percent: (share) => (100 * share).toFixed(2) + "%" } };
</script>
