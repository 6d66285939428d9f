<template>
  <table class="pgg-table">
    <tr v-for="(row, index) in rows" :key="index">
      <td v-for="(cell, column) in row" :key="column">{{ cell }}</td>
    </tr>
  </table>
</template>
