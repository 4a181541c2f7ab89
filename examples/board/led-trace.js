/** The simulator has no pins, so its LED prints. */
export function openLed() {
  return (on) => trace(on ? "LED on\n" : "LED off\n");
}
