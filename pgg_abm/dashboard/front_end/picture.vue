<template>
  <div class="pgg-picture">
    <div v-if="it.title" class="pgg-readout">{{ it.title }}</div>
    <div class="pgg-lattice" :style="{ '--bars': it.bars.length }">
      <div ref="area" class="pgg-pixels" :class="{ 'pgg-paints': it.paints }" :tabindex="isLive ? 0 : null" :role="isLive ? 'application' : null"
        :aria-label="isLive ? 'The players. Shift with an arrow moves among them, and Enter paints.' : null"
        @click="click" @pointerdown="down" @pointermove="move" @pointerup="last = null" @pointercancel="last = null" @pointerleave="leave" @keydown="press">
        <img v-if="it.source" :src="it.source" :class="{ 'pgg-smooth': it.smooth }" :alt="'The picture of ' + it.label" draggable="false">
        <template v-else>
          <canvas ref="links" aria-hidden="true"></canvas>
          <canvas ref="dots" role="img" :aria-label="'The picture of ' + it.label"></canvas>
        </template>
        <i v-for="(mark, index) in it.marks" :key="index" :style="{ left: 100 * mark + '%' }"></i>
        <svg v-if="it.focus" viewBox="0 0 1 1" class="pgg-group" aria-hidden="true">
          <g v-for="(each, index) in it.focus.groups" :key="index" :style="{ color: inkOf(index) }">
            <polygon :points="hullOf(each)"></polygon>
            <circle v-for="node in each.members" :key="node" :cx="shapes.dots[node][0]" :cy="shapes.dots[node][1]" :r="shapes.dots[node][2] + 0.004"></circle>
          </g>
          <path :d="group"></path><path :d="group"></path>
          <circle v-if="it.focus.pinned && it.source && it.focus.group.length" :cx="placeOf(it.focus.group[0])[0]" :cy="placeOf(it.focus.group[0])[1]" :r="Math.max(0.03, 2 / shapes.side)"></circle>
        </svg>
        <div v-if="it.hasCard" class="pgg-focus" :class="[corner, { 'pgg-pinned': it.focus && it.focus.pinned }]" role="status" :aria-live="it.playing ? 'off' : 'polite'"
          @pointerdown.stop @pointermove.stop @click.stop @keydown.enter.stop>
          <div v-if="it.focus">
            <svg v-if="it.source && it.focus.group.length" viewBox="0 0 7 7" class="pgg-group" :style="lens" aria-hidden="true"><path :d="enlarged"></path><path :d="enlarged"></path></svg>
            <div>
              <strong>{{ it.focus.title }}</strong>
              <div v-for="[name, value] in it.focus.rows" :key="name">{{ name }} <b>{{ value }}</b></div>
              <table v-if="it.focus.groups.length">
                <tr><th v-for="name in ['group', 'size', 'gave', 'public good', 'earned']" :key="name" scope="col">{{ name }}</th></tr>
                <tr v-for="(each, index) in it.focus.groups" :key="index">
                  <td><b :style="{ background: inkOf(index) }"></b>{{ each.number }}</td>
                  <td v-for="(cell, column) in each.cells" :key="column">{{ cell }}</td>
                </tr>
              </table>
            </div>
            <button v-if="it.focus.pinned" type="button" aria-label="Close the card" @click="pin(null)">×</button>
          </div>
        </div>
      </div>
      <div v-for="bar in it.bars" :key="bar.label" class="pgg-bar">
        <b :style="{ background: 'linear-gradient(to top,' + bar.colours + ')' }"></b>
        <div><span v-for="(tick, index) in bar.ticks" :key="index">{{ tick }}</span></div>
        <em>{{ bar.label }}</em>
      </div>
    </div>
    <ul v-if="it.legend.length || shapes.note" class="pgg-legend" aria-label="Legend">
      <li v-for="[name, colour] in it.legend" :key="name + colour"><b :style="{ background: colour }"></b>{{ name }}</li>
      <li v-if="shapes.note">{{ shapes.note }}</li>
    </ul>
  </div>
</template>
<script>
module.exports = {
  computed: {
    it() { return JSON.parse(this.json); },
    shapes() { return JSON.parse(this.geometry); },
    isLive() { return "touch" in this.it; },
    group() {
      const { side, dots } = this.shapes, sites = this.it.focus.group.filter((it) => side || dots[it]);
      if (side) return sites.map((it) => this.square((it % side) / side, Math.floor(it / side) / side, 1 / side)).join("");
      return sites.map((it) => {
        const [x, y, r] = dots[it], [fromX, fromY, fromR] = dots[sites[0]], gap = Math.hypot(x - fromX, y - fromY);
        const along = (length) => [fromX + ((x - fromX) * length) / gap, fromY + ((y - fromY) * length) / gap];
        return `M${x - r} ${y}a${r} ${r} 0 1 0 0 -0.0001z` + (gap > r + fromR ? `M${along(fromR)}L${along(gap - r)}` : "");
      }).join("");
    },
    // The lens shows seven sites across, with the player in the middle.
    enlarged() {
      const side = this.shapes.side, [centre] = this.it.focus.group, half = Math.floor(side / 2);
      const offset = (one, other) => ((one - other + side + half) % side) - half + 3;
      const cell = (it) => this.square(offset(it % side, centre % side), offset(Math.floor(it / side), Math.floor(centre / side)), 1);
      return this.it.focus.group.map(cell).join("");
    },
    lens() {
      const side = this.shapes.side, [centre] = this.it.focus.group, cell = 12;
      const shift = [centre % side, Math.floor(centre / side)].map((it) => `${(3 - it) * cell}px`).join(" ");
      return { background: `url(${this.it.source}) ${shift} / ${side * cell}px` };
    },
    corner() { return this.it.focus?.group.length && this.placeOf(this.it.focus.group[0])[1] < 0.5 ? "pgg-below" : "pgg-above"; },
  },
  watch: {
    json() { if (this.it.touch === this.awaited) this.flush(true); },
    "$root.$data.connectionStatus"() { this.awaited = undefined; }, // its answer may be lost
  },
  created() { Object.assign(this, { site: null, stroke: [], last: null, isNew: false, pins: false, isDue: false, awaited: undefined }); },
  mounted() { this.draw(); },
  updated() { this.draw(); },
  methods: {
    square: (x, y, side) => `M${x} ${y}h${side}v${side}h${-side}z`,
    inkOf: (index) => ["#e6194b", "#3cb44b", "#911eb4", "#f58231", "#00b8d4", "#9a6324", "#f032e6"][index % 7],
    hullOf({ number }) { return this.shapes.groups[number].map((it) => this.shapes.dots[it].slice(0, 2)).join(" "); },
    draw() {
      const { dots } = this.shapes, { colours, halos } = this.it;
      if (!dots || !colours) return (this.linked = null);
      if (this.linked !== this.geometry) {
        this.drawLinks(this.cleared("links"), this.shapes);
        this.order = dots.map((_, node) => node).sort((one, other) => dots[one][2] - dots[other][2]); // hubs on top
        Object.assign(this, { linked: this.geometry, coloured: null });
      }
      if (this.coloured === colours + halos) return;
      const pen = Object.assign(this.cleared("dots"), { strokeStyle: "#888", lineWidth: 0.002 });
      if (halos) this.drawDots(pen, halos, 1.8);
      this.drawDots(pen, colours, 1);
      this.coloured = colours + halos;
    },
    drawLinks(pen, { dots, lines, groups, opacity }) {
      Object.assign(pen, { strokeStyle: "#888", fillStyle: "#888", globalAlpha: opacity, lineJoin: "round" });
      for (const { width, dashed, ends } of lines) {
        pen.lineWidth = width;
        pen.setLineDash(dashed ? [0.012, 0.008] : []);
        for (let index = 0; index < ends.length; index += 2) {
          const [from, to] = [dots[ends[index]], dots[ends[index + 1]]];
          pen.beginPath(); // one path of many crossing lines takes far longer
          pen.moveTo(from[0], from[1]);
          pen.lineTo(to[0], to[1]);
          pen.stroke();
        }
      }
      for (const hull of groups) {
        pen.beginPath();
        for (const node of hull) pen.lineTo(dots[node][0], dots[node][1]);
        if (hull.length === 1) pen.arc(dots[hull[0]][0], dots[hull[0]][1], 1.8 * dots[hull[0]][2], 0, 2 * Math.PI);
        pen.closePath();
        Object.assign(pen, { globalAlpha: opacity / 2, lineWidth: 0.0016 }).fill();
        Object.assign(pen, { globalAlpha: 2 * opacity }).stroke();
      }
    },
    drawDots(pen, colours, scale) {
      for (const node of this.order) {
        const [x, y, radius] = this.shapes.dots[node];
        pen.fillStyle = colours.substr(7 * node, 7);
        pen.beginPath();
        pen.arc(x, y, scale * radius, 0, 2 * Math.PI);
        pen.fill();
        if (pen.fillStyle === "#ffffff") pen.stroke(); // an empty site
      }
    },
    cleared(name) {
      const canvas = this.$refs[name], pen = canvas.getContext("2d");
      const side = Math.max(600, Math.ceil(canvas.clientWidth * devicePixelRatio)); // more pixels than are shown cost frames
      if (canvas.width !== side) Object.assign(canvas, { width: side, height: side });
      pen.setTransform(canvas.width, 0, 0, canvas.height, 0, 0);
      pen.clearRect(0, 0, 1, 1);
      return pen;
    },
    placeOf(site) {
      const { side, dots } = this.shapes;
      return side ? [((site % side) + 0.5) / side, (Math.floor(site / side) + 0.5) / side] : (dots[site] || [0, 0]).slice(0, 2);
    },
    pointOf(event) {
      const box = this.$refs.area.getBoundingClientRect();
      return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
    },
    siteAt([x, y]) {
      const { side, dots } = this.shapes;
      if (Math.min(x, y) < 0 || Math.max(x, y) >= 1) return null;
      if (side) return Math.floor(y * side) * side + Math.floor(x * side);
      const gaps = dots.map((it) => Math.hypot(it[0] - x, it[1] - y) - it[2]), least = Math.min(...gaps);
      return least < 0.03 ? gaps.indexOf(least) : null;
    },
    down(event) {
      if (!this.isLive || event.button) return;
      if (this.it.paints) {
        this.$refs.area.setPointerCapture(event.pointerId);
        this.flush(true);
        this.awaited = undefined; // a new stroke does not wait
        Object.assign(this, { last: this.pointOf(event), isNew: true });
      }
      this.move(event);
    },
    click(event) { if (this.isLive && !this.it.paints) this.pin(this.siteAt(this.pointOf(event))); },
    move(event) {
      if (!this.isLive) return;
      const point = this.pointOf(event);
      if (this.last) {
        this.stroke.push(...(this.stroke.length ? [point] : [this.last, point]));
        this.last = point;
      }
      this.point(this.last ? null : this.siteAt(point));
    },
    leave(event) { if (this.isLive && event.pointerType !== "touch") this.point(null); },
    press(event) {
      const way = event.shiftKey && { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
      const { side, dots } = this.shapes, count = side ? side * side : dots.length;
      const site = this.site !== null && this.site < count ? this.site : side ? this.siteAt([0.5, 0.5]) : 0;
      if (event.key === "Escape") return this.pin(null);
      if (!way && event.key !== "Enter") return;
      event.preventDefault();
      if (!way) Object.assign(this, { stroke: [this.placeOf(site)], isNew: true });
      if (!way || this.site === null) return this.pin(site);
      const wrapped = (at, by, within) => (((at + by) % within) + within) % within;
      this.pin(side ? wrapped(Math.floor(site / side), way[1], side) * side + wrapped(site % side, way[0], side) : wrapped(site, way[0] + 10 * way[1], count));
    },
    pin(site) {
      this.flush(true);
      Object.assign(this, { site, pins: true, isDue: true });
      this.flush(true);
    },
    point(site) {
      this.isDue ||= site !== this.site || this.stroke.length > 0;
      this.site = site;
      this.flush(this.awaited === undefined);
    },
    // One report at a time is on its way, so that no queue builds up.
    flush(isFree) {
      if (!isFree) return;
      this.awaited = this.isDue ? Math.random() : undefined;
      if (this.isDue) {
        const { awaited: number, site, isNew, pins } = this;
        this.touched([{ number, site, pins, step: this.it.step, stroke: this.stroke.splice(0), isNew }]);
      }
      Object.assign(this, { isDue: false, isNew: false, pins: false });
    },
  },
};
</script>
