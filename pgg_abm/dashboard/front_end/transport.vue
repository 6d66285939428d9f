<template>
  <div class="pgg-transport">
    <div class="pgg-buttons">
      <button type="button" class="pgg-primary" :class="{ 'pgg-inviting': it.isNew && !it.playing }" :disabled="!!it.idle" aria-keyshortcuts="Space" title="Space"
        @click="asked(['toggle'])">{{ it.playing ? "Pause" : it.verb || "Play" }}</button>
      <button v-for="[name, label] in it.buttons" :key="name" type="button" :title="name === 'step' ? 'Take a step from the frame shown' : null"
        @click="asked([name])">{{ label }}</button>
      <input v-if="it.history" type="range" aria-label="history" title="History; left and right arrows" min="0" :max="it.history[1]"
        :value="held === null ? it.history[0] : held" :disabled="it.history[1] === 0"
        @input="held = +$event.target.value; asked(['scrub', held])" @change="held = null">
    </div>
    <div v-if="it.readout" class="pgg-readout">{{ it.readout }}</div>
    <div v-if="it.notice" class="pgg-notice" role="status">{{ it.notice }}</div>
    <div v-if="connection !== 'connected'" class="pgg-lost" role="alert">
      {{ connection === "ended" ? "The server no longer has this run. It may have been restarted." : "The connection to the server is lost. Trying again…" }}
      Reloading keeps the settings in the address.
      <div class="pgg-buttons"><button type="button" class="pgg-primary" @click="reload">Reload</button></div>
    </div>
    <div v-if="it.error" class="pgg-error" role="alert">{{ it.error }}</div>
  </div>
</template>
<script>
module.exports = {
  data: () => ({ held: null }),
  computed: {
    it() { return JSON.parse(this.json); },
    // Solara's server gives its root these fields, and Jupyter does not.
    connection() {
      const { wasConnected, connectionStatus, needsRefresh } = this.$root.$data;
      return needsRefresh ? "ended" : wasConnected && connectionStatus !== "connected" ? "lost" : "connected";
    },
  },
  mounted() {
    this.$watch(() => `${this.it.playing} ${this.it.beat} ${this.connection}`, this.schedule, { immediate: true });
    this.$watch(() => this.json, () => (this.isAwaited = false));
    document.addEventListener("keydown", this.press);
    document.addEventListener("click", this.release);
  },
  destroyed() {
    clearTimeout(this.timer);
    document.removeEventListener("keydown", this.press);
    document.removeEventListener("click", this.release);
  },
  methods: {
    page() { return this.$el.closest(".pgg-page"); },
    schedule() {
      clearTimeout(this.timer);
      if (!this.it.playing || this.connection !== "connected") return;
      const wait = (this.sentAt || 0) + this.it.interval - performance.now();
      if (wait <= 0) return this.tick(); // the server then works while this frame is drawn
      this.timer = setTimeout(this.tick, wait);
    },
    // A tick or its answer may be lost with the connection. The server counts a repeated one only once.
    tick() {
      this.sentAt = performance.now();
      this.timer = setTimeout(this.tick, 2000);
      this.asked(["tick", this.it.beat]);
    },
    reload() { location.reload(); },
    // After a click, Space should play rather than press the button again.
    release(event) {
      const button = event.detail && event.target.closest("button");
      if (button && this.page()?.contains(button)) this.page().focus({ preventScroll: true });
    },
    press(event) {
      const page = this.page(), target = event.target;
      const isOurs = target === document.body ? page === document.querySelector(".pgg-page") : page?.contains(target);
      const isModified = event.altKey || event.ctrlKey || event.metaKey || event.shiftKey;
      if (!page || !isOurs || isModified || event.defaultPrevented) return;
      const name = { " ": "toggle", ArrowRight: "forward", ArrowLeft: "back" }[event.key];
      const ownUsers = name === "toggle" ? "button, select, input:not([type=range])" : "select, input:not([type=checkbox])";
      const isOffered = name === "toggle" ? !this.it.idle : this.it.actions.includes(name);
      if (!isOffered || target.matches(ownUsers)) return;
      event.preventDefault();
      if (event.repeat && (name === "toggle" || this.isAwaited)) return; // a held key builds no queue
      this.isAwaited = true;
      this.asked([name]);
    },
  },
};
</script>
