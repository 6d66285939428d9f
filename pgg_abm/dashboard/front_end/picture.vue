<template>
  <div class="pgg-picture">
    <div v-if="it.title" class="pgg-readout">{{ it.title }}</div>
    <div class="pgg-lattice">
      <div ref="area" class="pgg-pixels" :class="{ 'pgg-paints': it.paints }" :tabindex="isLive ? 0 : null" :role="isLive ? 'application' : null"
        :aria-label="isLive ? 'The players. Shift with an arrow moves among them, and Enter paints.' : null"
        @pointerdown="down" @pointermove="move" @pointerup="last = null" @pointercancel="last = null" @pointerleave="leave" @keydown="press">
        <img v-if="it.source" :src="it.source" :alt="'Each player\'s ' + it.label" draggable="false">
        <template v-else>
          <canvas ref="links" width="1000" height="1000" aria-hidden="true"></canvas>
          <canvas ref="dots" width="1000" height="1000" role="img" :aria-label="'Each player\'s ' + it.label"></canvas>
        </template>
        <i v-for="(mark, index) in it.marks" :key="index" :style="{ left: 100 * mark + '%' }"></i>
        <svg v-if="it.focus" viewBox="0 0 1 1" class="pgg-group" aria-hidden="true"><path :d="group"></path><path :d="group"></path></svg>
        <div class="pgg-focus" :class="corner" role="status" :aria-live="it.playing ? 'off' : 'polite'">
          <div v-if="it.focus">
            <svg v-if="it.source" viewBox="0 0 7 7" class="pgg-group" :style="lens" aria-hidden="true"><path :d="enlarged"></path><path :d="enlarged"></path></svg>
            <div>
              <strong>{{ it.focus.title }}</strong>
              <div v-for="[name, value] in it.focus.rows" :key="name">{{ name }} <b>{{ value }}</b></div>
            </div>
          </div>
        </div>
      </div>
      <div v-if="it.bar" class="pgg-bar">
        <b :style="{ background: 'linear-gradient(to top,' + it.bar.colours + ')' }"></b>
        <div><span v-for="(tick, index) in it.bar.ticks" :key="index">{{ tick }}</span></div>
        <em>{{ it.bar.label }}</em>
      </div>
    </div>
    <ul v-if="it.legend.length" class="pgg-legend" aria-label="Legend">
      <li v-for="[name, colour] in it.legend" :key="name + colour"><b :style="{ background: colour }"></b>{{ name }}</li>
    </ul>
  </div>
</template>
<script>
module.exports = {
  computed: {
    it() { return JSON.parse(this.json); },
    ground() { return JSON.parse(this.outline); },
    isLive() { return "touch" in this.it; },
    group() {
      const { side, dots } = this.ground, sites = this.it.focus.group.filter((it) => side || dots[it]);
      if (side) return sites.map((it) => this.square((it % side) / side, Math.floor(it / side) / side, 1 / side)).join("");
      return sites.map((it) => {
        const [x, y, r] = dots[it], [fromX, fromY, fromR] = dots[sites[0]], gap = Math.hypot(x - fromX, y - fromY);
        const along = (length) => [fromX + ((x - fromX) * length) / gap, fromY + ((y - fromY) * length) / gap];
        return `M${x - r} ${y}a${r} ${r} 0 1 0 0 -0.0001z` + (gap > r + fromR ? `M${along(fromR)}L${along(gap - r)}` : "");
      }).join("");
    },
    // The lens shows seven sites across, with the player in the middle.
    enlarged() {
      const side = this.ground.side, [centre] = this.it.focus.group, half = Math.floor(side / 2);
      const offset = (one, other) => ((one - other + side + half) % side) - half + 3;
      const cell = (it) => this.square(offset(it % side, centre % side), offset(Math.floor(it / side), Math.floor(centre / side)), 1);
      return this.it.focus.group.map(cell).join("");
    },
    lens() {
      const side = this.ground.side, [centre] = this.it.focus.group, cell = 12;
      const shift = [centre % side, Math.floor(centre / side)].map((it) => `${(3 - it) * cell}px`).join(" ");
      return { background: `url(${this.it.source}) ${shift} / ${side * cell}px` };
    },
    corner() { return this.it.focus && this.placeOf(this.it.focus.group[0])[1] < 0.5 ? "pgg-below" : "pgg-above"; },
  },
  watch: {
    json() { if (this.it.touch === this.awaited) this.flush(true); },
  },
  created() { Object.assign(this, { site: null, stroke: [], last: null, isNew: false, isDue: false, awaited: undefined }); },
  mounted() { this.draw(); },
  updated() { this.draw(); },
  methods: {
    square: (x, y, side) => `M${x} ${y}h${side}v${side}h${-side}z`,
    draw() {
      const { dots, links } = this.ground, { colours } = this.it;
      if (!dots || !colours) return (this.linked = null);
      if (this.linked !== this.outline) {
        const pen = this.cleared("links");
        Object.assign(pen, { strokeStyle: "#888", globalAlpha: Math.min(0.8, 14 / Math.sqrt(links.length)), lineWidth: 0.0016 });
        pen.beginPath();
        for (const [one, other] of links) pen.moveTo(dots[one][0], dots[one][1]), pen.lineTo(dots[other][0], dots[other][1]);
        pen.stroke();
        this.order = dots.map((_, node) => node).sort((one, other) => dots[one][2] - dots[other][2]); // hubs on top
        Object.assign(this, { linked: this.outline, coloured: null });
      }
      if (this.coloured === colours) return;
      const pen = this.cleared("dots");
      for (const node of this.order) {
        pen.fillStyle = colours.substr(7 * node, 7);
        pen.beginPath();
        pen.arc(...dots[node], 0, 2 * Math.PI);
        pen.fill();
      }
      this.coloured = colours;
    },
    cleared(name) {
      const canvas = this.$refs[name], pen = canvas.getContext("2d");
      pen.setTransform(canvas.width, 0, 0, canvas.height, 0, 0);
      pen.clearRect(0, 0, 1, 1);
      return pen;
    },
    placeOf(site) {
      const { side, dots } = this.ground;
      return side ? [((site % side) + 0.5) / side, (Math.floor(site / side) + 0.5) / side] : (dots[site] || [0, 0]).slice(0, 2);
    },
    pointOf(event) {
      const box = this.$refs.area.getBoundingClientRect();
      return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
    },
    siteAt([x, y]) {
      const { side, dots } = this.ground;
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
      const { side, dots } = this.ground, count = side ? side * side : dots.length;
      const site = this.site !== null && this.site < count ? this.site : side ? this.siteAt([0.5, 0.5]) : 0;
      if (event.key === "Escape") return this.point(null);
      if (!way && event.key !== "Enter") return;
      event.preventDefault();
      if (!way) Object.assign(this, { stroke: [this.placeOf(site)], isNew: true });
      if (!way || this.site === null) return this.point(site);
      const wrapped = (at, by, within) => (((at + by) % within) + within) % within;
      this.point(side ? wrapped(Math.floor(site / side), way[1], side) * side + wrapped(site % side, way[0], side) : wrapped(site, way[0] + 10 * way[1], count));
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
      if (this.isDue) this.touched([this.awaited, this.site, this.stroke.splice(0), this.isNew]);
      Object.assign(this, { isDue: false, isNew: false });
    },
  },
};
</script>
