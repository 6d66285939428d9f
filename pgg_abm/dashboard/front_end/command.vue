<template>
  <div class="pgg-command"><span v-for="(part, index) in text.split(/(?= --)/)" :key="index">{{ part }}</span></div>
</template>
