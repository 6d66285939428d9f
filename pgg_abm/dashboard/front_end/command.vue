<template>
  <div>
    <div class="pgg-caveat" role="status">{{ (it.caveats || []).join(" ") }}</div>
    <div class="pgg-command"><span v-for="(part, index) in it.text.split(/(?= --)/)" :key="index">{{ part }}</span></div>
    <div class="pgg-note">{{ it.notes.join(" ") }}</div>
  </div>
</template>
<script>
module.exports = { computed: { it() { return JSON.parse(this.json); } } };
</script>
