<template>
  <section class="pgg-about" aria-label="About this page">
    <div v-if="it.complaint" class="pgg-complaint" role="alert">{{ it.complaint }}</div>
    <p v-for="[heading, text] in it.about" :key="heading" :data-heading="heading"><strong>{{ heading }}.</strong> {{ text }}</p>
    <div v-if="it.note" class="pgg-note">{{ it.note }}</div>
  </section>
</template>
<script>
module.exports = {
  computed: { it() { return JSON.parse(this.json); } },
  mounted() {
    this.$watch(() => this.it.query, this.write, { immediate: true });
  },
  methods: {
    write(query) {
      const isServed = window.solara && solara.rootPath !== undefined; // a notebook's address is not ours
      if (query === null || !isServed) return;
      const pageIn = (text) => (new URLSearchParams(text).get("view.page") || "lattice").toLowerCase();
      const isAnotherPage = location.search && pageIn(location.search) !== pageIn(query); // so Back returns to the last
      history[isAnotherPage ? "pushState" : "replaceState"](history.state, "", location.pathname + (query && "?") + query + location.hash);
    },
  },
};
</script>
