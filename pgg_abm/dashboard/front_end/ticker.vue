<template>
  <span hidden></span>
</template>
<script>
module.exports = {
  mounted() {
    this.$watch(() => [this.active, this.beat], this.schedule, { immediate: true });
  },
  destroyed() {
    clearTimeout(this.timer);
  },
  methods: {
    schedule() {
      clearTimeout(this.timer);
      if (!this.active) return;
      const wait = (this.sentAt || 0) + this.interval - performance.now();
      this.timer = setTimeout(() => {
        this.sentAt = performance.now();
        this.ticked(this.beat);
      }, wait);
    },
  },
};
</script>
