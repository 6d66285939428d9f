<template>
  <section class="pgg-side" aria-label="Controls">
    <div class="pgg-buttons">
      <strong>Controls</strong>
      <span role="status">{{ sent.length ? "working…" : "" }}</span>
      <button type="button" :aria-pressed="String(helps)" @click="helps = !helps">Help</button>
    </div>
    <div v-for="[title, group] in it.groups" :key="title" class="pgg-fields" role="group" :aria-label="title || null">
      <div v-if="title" class="pgg-heading">
        <strong>{{ title }}</strong>
        <button v-if="group.some(isFolded)" type="button" :aria-label="'More of ' + title" :aria-expanded="String(!!unfolded[title])"
          @click="$set(unfolded, title, !unfolded[title])">{{ unfolded[title] ? "less" : "more" }}</button>
      </div>
      <div v-for="field in group" v-show="unfolded[title] || !isFolded(field)" :key="field.name" class="pgg-field" :data-name="field.name" :title="field.help">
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
            :style="field.slider && { flexBasis: `max(58px, ${Math.min(shown(field).length, 22)}ch + 14px)` }"
            @input="dragged = null; edit(field, $event.target.value)" @keydown.enter="commit(field)" @blur="commit(field)" @keydown.esc="drop(field)">
        </template>
        <div v-if="field.note" class="pgg-note">{{ field.note }}</div>
        <div v-if="field.error" class="pgg-error" role="alert">{{ field.error }}</div>
        <div :id="idOf(field)" class="pgg-note" :hidden="!helps">{{ field.help }}</div>
      </div>
    </div>
    <p v-if="helps" class="pgg-note">
      Space plays and pauses; the right arrow steps, and the left goes back. On the picture, Shift with an arrow moves
      from player to player, Enter paints, and Escape closes the card. On a phase map, arrows move and Enter opens the cell.
    </p>
  </section>
</template>
<script>
module.exports = {
  // What is being typed or dragged must outlast the redraws that arrive meanwhile.
  data: () => ({ drafts: {}, sent: [], dragged: null, helps: false, unfolded: {}, edited: [] }),
  computed: { it() { return JSON.parse(this.json); } },
  watch: {
    "it.edits": "dropSent",
    "$root.$data.connectionStatus": "dropSent", // their answers may be lost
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
    dropSent() { this.sent.splice(0).forEach((name) => this.$delete(this.drafts, name)); },
    // A control that the user has set stays in sight, even at its default.
    isFolded(field) { return field.more && !this.edited.includes(field.name); },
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
      if (!this.edited.includes(field.name)) this.edited.push(field.name);
      this.entered([field.name, text]);
    },
  },
};
</script>
