<template>
  <div class="pgg-maps">
    <div class="pgg-planes">
      <figure v-for="(map, number) in it.maps" :key="it.maps.length - number" class="pgg-chart">
        <figcaption>
          <strong>{{ map.title }}</strong>
          <span v-for="(curve, index) in map.curves" :key="index"><b :style="{ color: inks[index % inks.length] }"></b>{{ curve.label }}</span>
        </figcaption>
        <div>
          <svg role="application" tabindex="0" :aria-label="map.title + '. Arrows move among the cells, and Enter opens one.'" @keydown="press(map, $event)">
            <rect v-for="([x, y, width, height, where, fill, level], cell) in map.cells" :key="cell" :fill="fill || 'transparent'" :data-level="level"
              :x="percent(x)" :y="percent(y)" :width="percent(width + 0.0005)" :height="percent(height + 0.0005)"
              @pointerenter="cursor = cell" @click="picked([cell])"><title>{{ told(map, cell) }}</title></rect>
            <svg viewBox="0 0 1 1" preserveAspectRatio="none" class="pgg-boundaries">
              <g v-for="(curve, index) in map.curves" :key="index" :data-curve="curve.points.map((it) => it[6]).join('; ')">
                <path class="pgg-casing" :d="path(curve)"></path>
                <path :style="{ stroke: inks[index % inks.length] }" :d="path(curve)"></path>
              </g>
              <path v-if="map.cells[cursor]" class="pgg-cursor" :d="box(map.cells[cursor])"></path>
            </svg>
            <g v-for="(curve, index) in map.curves" :key="'curve' + index">
              <circle v-for="(point, place) in curve.points" :key="place" :cx="percent(point[0])" :cy="percent(point[1])" r="4"
                :fill="inks[index % inks.length]"><title>{{ point[6] }}</title></circle>
            </g>
            <text v-for="[at, text] in map.ticks[1]" :key="'y' + at" x="-6" :y="percent(1 - at)" dy="4" text-anchor="end">{{ text }}</text>
            <text v-for="[at, text] in map.ticks[0]" :key="'x' + at" :x="percent(at)" y="100%" dy="15" text-anchor="middle">{{ text }}</text>
            <text x="50%" y="100%" dy="31" text-anchor="middle">{{ map.names[0] }}</text>
            <svg y="50%"><text transform="rotate(-90)" y="-48" text-anchor="middle">{{ map.names[1] }}</text></svg>
          </svg>
        </div>
      </figure>
      <div class="pgg-bar">
        <b :style="{ background: 'linear-gradient(to top,' + it.bar.colours + ')' }"></b>
        <div><span v-for="(tick, index) in it.bar.ticks" :key="index">{{ tick }}</span></div>
        <em>{{ it.bar.label }}</em>
      </div>
    </div>
    <div class="pgg-readout" role="status">{{ told(it.maps.at(-1), cursor) || "Click a cell to watch its run." }}</div>
    <div class="pgg-note">{{ it.notes.join(" ") }}</div>
  </div>
</template>
<script>
module.exports = {
  data: () => ({ cursor: null, inks: ["#fff", "#ff6d3a", "#ff9cf0", "#7fdfff"] }),
  computed: { it() { return JSON.parse(this.json); } },
  methods: {
    percent: (share) => (100 * share).toFixed(3) + "%",
    box: ([x, y, width, height]) => `M${x} ${y}h${width}v${height}h${-width}z`,
    path: ({ points }) => `M${points.map((it) => it.slice(0, 2))}` + points.map((it) => `M${it.slice(2, 6)}`).join(""),
    told(map, cell) {
      const [, , , , where, , level] = map.cells[cell] || [];
      return where && where + (level === null ? "" : `: ${level}`);
    },
    press(map, event) {
      const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
      if (!way && event.key !== "Enter") return;
      event.preventDefault();
      if (!map.cells[this.cursor]) return (this.cursor = 0);
      if (!way) return this.picked([this.cursor]);
      const centres = map.cells.map(([x, y, width, height]) => [x + width / 2, y + height / 2]), [fromX, fromY] = centres[this.cursor];
      const costs = centres.map(([x, y]) => {
        const ahead = (x - fromX) * way[0] + (y - fromY) * way[1], aside = (x - fromX) * way[1] + (y - fromY) * way[0];
        return ahead > 1e-4 ? ahead + 20 * Math.abs(aside) : Infinity;
      });
      const least = Math.min(...costs);
      if (least < Infinity) this.cursor = costs.indexOf(least);
    },
  },
};
</script>
