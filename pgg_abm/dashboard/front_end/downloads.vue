<template>
  <div class="pgg-buttons pgg-downloads">
    <button v-for="name in names" :key="name" type="button" :aria-label="'Download ' + labelOf(name)" :title="name"
      @click="wanted([name])">{{ labelOf(name) }}</button>
  </div>
</template>
<script>
module.exports = {
  computed: { names() { return JSON.parse(this.json); } },
  watch: {
    file(text) {
      if (!text) return;
      const [name, encoded] = JSON.parse(text), bytes = Uint8Array.from(atob(encoded), (it) => it.charCodeAt(0));
      const link = Object.assign(document.createElement("a"), { download: name, href: URL.createObjectURL(new Blob([bytes])) });
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 10000);
      this.wanted([null]); // the server need not keep it
    },
  },
  methods: { labelOf: (name) => name[0].toUpperCase() + name.slice(1, name.indexOf(".")) },
};
</script>
