<template>
  <header class="pgg-top">
    <strong>pgg-abm</strong>
    <nav role="tablist" aria-label="Pages">
      <button v-for="name in it.pages" :key="name" type="button" role="tab" :aria-selected="String(name === it.shown)"
        @click="release($event); chosen(name)">{{ name[0].toUpperCase() + name.slice(1) }}</button>
    </nav>
    <button type="button" class="pgg-theme" aria-label="Dark theme" title="Dark theme" :aria-pressed="String(!!$vuetify.theme.dark)"
      @click="release($event); darken(!$vuetify.theme.dark)">◐</button>
  </header>
</template>
<script>
module.exports = {
  computed: { it() { return JSON.parse(this.json); } },
  mounted() { window.addEventListener("popstate", this.follow); },
  destroyed() { window.removeEventListener("popstate", this.follow); },
  methods: {
    follow() { if (window.solara?.rootPath !== undefined) this.returned(location.search.slice(1)); }, // a notebook's address is not ours
    // After a click, Space should play rather than press the button again.
    release(event) { if (event.detail) event.currentTarget.blur(); },
    darken(dark) {
      this.$vuetify.theme.dark = dark;
      localStorage.setItem(":solara:theme.variant", JSON.stringify(dark ? "dark" : "light"));
    },
  },
};
</script>
