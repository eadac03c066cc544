import type { VNode } from 'preact';

interface Props {
  readonly columns: readonly string[];
  /** They come last, and line up on the right. */
  readonly numberColumns: readonly string[];
  readonly whenEmpty: string;
  readonly children: readonly VNode[];
}

export function Table({ columns, numberColumns, whenEmpty, children }: Props): VNode {
  if (children.length === 0) return <p class="nothing">{whenEmpty}</p>;
  return (
    <div class="table">
      <table>
        <thead>
          <tr>
            {[...columns, ...numberColumns].map((title, index) => (
              <th key={title} scope="col" class={index < columns.length ? undefined : 'number'}>
                {title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}
