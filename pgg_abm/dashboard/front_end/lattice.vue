<template>
  <div class="pgg-lattice">
    <div class="pgg-pixels">
      <img :src="picture.source" :alt="'Each player\'s ' + picture.bar.label">
      <i v-for="(mark, index) in picture.marks" :key="index" :style="{ left: mark + '%' }"></i>
    </div>
    <div class="pgg-bar">
      <b :style="{ background: 'linear-gradient(to top,' + picture.bar.colours + ')' }"></b>
      <div><span v-for="(tick, index) in picture.bar.ticks" :key="index">{{ tick }}</span></div>
      <em>{{ picture.bar.label }}</em>
    </div>
  </div>
</template>
