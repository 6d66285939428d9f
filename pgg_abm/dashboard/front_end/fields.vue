<template>
  <div class="pgg-fields">
    <div v-for="field in fields" :key="field.name" class="pgg-field" :data-name="field.name" :title="field.help">
      <span>{{ field.label }}</span>
      <select v-if="field.choices" :aria-label="field.label" :value="shown(field)" @change="send(field, $event)">
        <option v-for="choice in field.choices" :key="choice" :value="choice">{{ choice }}</option>
      </select>
      <template v-else>
        <input v-if="field.slider" type="range" :aria-label="field.label + ' slider'"
          :min="field.slider.min" :max="field.slider.max" :step="field.slider.step"
          :value="dragged === field.name ? shown(field) : field.slider.value"
          @input="dragged = field.name; edit(field, $event)" @change="send(field, $event)">
        <input type="text" :aria-label="field.label" :aria-invalid="!!field.error" :value="shown(field)"
          @input="dragged = null; edit(field, $event)" @change="send(field, $event)">
      </template>
      <div v-if="field.error" class="pgg-error" role="alert">{{ field.error }}</div>
    </div>
  </div>
</template>
<script>
module.exports = {
  // What is being typed or dragged must outlast the redraws that arrive meanwhile.
  data: () => ({ drafts: {}, sent: [], dragged: null }),
  watch: {
    fields() {
      this.sent.splice(0).forEach((name) => this.$delete(this.drafts, name));
    },
  },
  methods: {
    shown(field) {
      return field.name in this.drafts ? this.drafts[field.name] : field.text;
    },
    edit(field, event) {
      this.sent = this.sent.filter((name) => name !== field.name);
      this.$set(this.drafts, field.name, event.target.value);
    },
    send(field, event) {
      this.edit(field, event);
      this.sent.push(field.name);
      this.entered([field.name, event.target.value]);
    },
  },
};
</script>
