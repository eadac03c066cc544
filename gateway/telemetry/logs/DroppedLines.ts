/** Counts the log lines that could not be written. */
export class DroppedLines {
  total = 0;
  #reported = 0;

  constructor(private readonly onReport: (count: number) => void) {}

  /** Reports the lines dropped since the last report, if any. Call it once the output works again. */
  report(): void {
    const count = this.total - this.#reported;
    this.#reported = this.total;
    if (count > 0) this.onReport(count);
  }
}
