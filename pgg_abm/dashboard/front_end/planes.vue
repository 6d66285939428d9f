<template>
  <div class="pgg-planes">
    <figure v-for="(plane, number) in planes" :key="number" class="pgg-chart">
      <figcaption><strong>{{ plane.title }}</strong></figcaption>
      <div>
        <svg role="img" :aria-label="plane.title">
          <g v-for="(cells, row) in plane.cells" :key="row">
            <rect v-for="(cell, column) in cells" :key="column" :fill="cell ? cell[0] : '#8882'" :data-level="cell && cell[1]"
              :x="across(plane, column)" :y="down(plane, row + 1)" :width="across(plane, 1.004)" :height="100.4 / plane.cells.length + '%'"
              @click="picked([row, column])">
              <title>T = {{ plane.labels[0][row] }}, β = {{ plane.labels[1][column] }}{{ cell ? ": " + cell[1] : "" }}</title>
            </rect>
            <text v-if="row % plane.every[0] === 0" x="-6" :y="down(plane, row + 0.5)" dy="4" text-anchor="end">{{ plane.labels[0][row] }}</text>
          </g>
          <g v-for="(label, column) in plane.labels[1]" :key="'x' + column">
            <text v-if="column % plane.every[1] === 0" :x="across(plane, column + 0.5)" y="100%" dy="15" text-anchor="middle">{{ label }}</text>
          </g>
          <text x="50%" y="100%" dy="31" text-anchor="middle">steepness β</text>
          <svg y="50%"><text transform="rotate(-90)" y="-38" text-anchor="middle">threshold T</text></svg>
        </svg>
      </div>
    </figure>
    <div class="pgg-bar">
      <b :style="{ background: 'linear-gradient(to top,' + bar.colours + ')' }"></b>
      <div><span v-for="tick in bar.ticks" :key="tick">{{ tick }}</span></div>
      <em>{{ bar.label }}</em>
    </div>
  </div>
</template>
<script>
module.exports = {
  methods: {
    across: (plane, columns) => (100 * columns) / plane.cells[0].length + "%",
    down: (plane, rows) => 100 - (100 * rows) / plane.cells.length + "%",
  },
};
</script>
