<template>
  <section class="pgg-side" aria-label="Controls">
    <div class="pgg-buttons">
      <strong>Controls</strong>
      <span role="status">{{ sent.length ? "working…" : "" }}</span>
      <button type="button" :aria-pressed="String(helps)" @click="helps = !helps">Help</button>
    </div>
    <div v-for="(group, number) in it.groups" :key="number" class="pgg-fields">
      <div v-for="field in group" :key="field.name" class="pgg-field" :data-name="field.name" :title="field.help">
        <span>{{ field.label }}</span>
        <div v-if="field.several" role="group" :aria-label="field.label" :aria-describedby="idOf(field)">
          <label v-for="choice in field.choices" :key="choice">
            <input type="checkbox" :value="choice" :checked="ticked(field).includes(choice)" @change="tick(field, choice)"> {{ choice }}
          </label>
        </div>
        <select v-else-if="field.choices" :aria-label="field.label" :aria-describedby="idOf(field)" :data-shown="shown(field)"
          @change="send(field, $event.target.value)">
          <option v-for="choice in field.choices" :key="choice" :value="choice">{{ choice }}</option>
        </select>
        <template v-else>
          <input v-if="field.slider" type="range" :aria-label="field.label + ' slider'" :aria-describedby="idOf(field)"
            :min="field.slider.min" :max="field.slider.max" :step="field.slider.step"
            :data-shown="dragged === field.name && field.name in drafts ? shown(field) : field.slider.value"
            @input="dragged = field.name; edit(field, $event.target.value)" @change="send(field, $event.target.value)" @blur="drop(field)">
          <input type="text" :aria-label="field.label" :aria-describedby="idOf(field)" :data-shown="shown(field)" spellcheck="false"
            @input="dragged = null; edit(field, $event.target.value)" @keydown.enter="commit(field)" @blur="commit(field)" @keydown.esc="drop(field)">
        </template>
        <div v-if="field.error" class="pgg-error" role="alert">{{ field.error }}</div>
        <div :id="idOf(field)" class="pgg-note" :hidden="!helps">{{ field.help }}</div>
      </div>
    </div>
    <p v-if="helps" class="pgg-note">
      Space plays and pauses; the right arrow steps, and the left goes back. On the picture, Shift with an arrow moves
      from player to player, and Enter paints. On a phase map, arrows move and Enter opens the cell.
    </p>
  </section>
</template>
<script>
module.exports = {
  // What is being typed or dragged must outlast the redraws that arrive meanwhile.
  data: () => ({ drafts: {}, sent: [], dragged: null, helps: false }),
  computed: { it() { return JSON.parse(this.json); } },
  watch: {
    json() { this.sent.splice(0).forEach((name) => this.$delete(this.drafts, name)); },
  },
  mounted() { this.show(); },
  updated() { this.show(); },
  methods: {
    // Vue would set a menu's value before its options, and a slider's before its range.
    show() {
      for (const control of this.$el.querySelectorAll("[data-shown]")) {
        if (control.value !== control.dataset.shown) control.value = control.dataset.shown;
      }
    },
    idOf(field) { return `pgg-${this._uid}-${field.name}`; },
    isDrafted(field) { return Object.hasOwn(this.drafts, field.name); },
    shown(field) { return this.isDrafted(field) ? this.drafts[field.name] : field.text; },
    ticked(field) { return this.shown(field).split(",").filter(Boolean); },
    tick(field, choice) {
      const before = this.ticked(field);
      this.send(field, (before.includes(choice) ? before.filter((it) => it !== choice) : [...before, choice]).join());
    },
    edit(field, text) {
      this.sent = this.sent.filter((name) => name !== field.name);
      this.$set(this.drafts, field.name, text);
    },
    drop(field) { if (!this.sent.includes(field.name)) this.$delete(this.drafts, field.name); },
    commit(field) { if (this.isDrafted(field) && !this.sent.includes(field.name)) this.send(field, this.drafts[field.name]); },
    send(field, text) {
      this.edit(field, text);
      this.sent.push(field.name);
      this.entered([field.name, text]);
    },
  },
};
</script>
