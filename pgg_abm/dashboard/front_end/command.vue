<template>
  <div>
    <div v-if="it.advice" class="pgg-advice" role="status">
      {{ it.advice.heading }}
      <div class="pgg-code"><span v-for="(part, index) in partsOf(it.advice.text)" :key="index">{{ part }}</span></div>
    </div>
    <div class="pgg-caveat" role="status">{{ (it.caveats || []).join(" ") }}</div>
    <div class="pgg-code pgg-command"><span v-for="(part, index) in partsOf(it.text)" :key="index">{{ part }}</span></div>
    <div class="pgg-note">{{ it.notes.join(" ") }}</div>
  </div>
</template>
<script>
module.exports = {
  computed: { it() { return JSON.parse(this.json); } },
  methods: { partsOf: (command) => command.split(/(?= --)/) },
};
</script>
