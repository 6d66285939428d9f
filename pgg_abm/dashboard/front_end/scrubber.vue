<template>
  <label class="pgg-scrubber">
    history
    <input type="range" aria-label="history" min="0" :max="last" :value="held === null ? position : held" :disabled="last === 0"
      @input="held = +$event.target.value; scrubbed(held)" @change="held = null">
  </label>
</template>
<script>
module.exports = { data: () => ({ held: null }) };
</script>
