export default function stop() {
  globalThis.stopPostgres();
}
