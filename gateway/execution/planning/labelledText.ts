// The active labels of progressive `@override` travel in a comment above the canonical operation. That
// text is the key of plans and programs, and what a reload plans again, so all of them follow the labels.

export function withLabels(text: string, labels: readonly string[]): string {
  return labels.length > 0 ? `#${JSON.stringify(labels)}\n${text}` : text;
}

export function labelsOf(text: string): string[] {
  return text.startsWith('#') ? (JSON.parse(text.slice(1, text.indexOf('\n'))) as string[]) : [];
}
