<template>
  <table class="pgg-table">
    <tr><th v-for="cell in rows[0]" :key="cell" scope="col">{{ cell }}</th></tr>
    <tr v-for="row in rows.slice(1)" :key="row[0]">
      <td v-for="(cell, column) in row" :key="column">{{ cell }}</td>
    </tr>
  </table>
</template>
<script>
module.exports = { computed: { rows() { return JSON.parse(this.json); } } };
</script>
