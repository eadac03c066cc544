import type { ComponentChildren, VNode } from 'preact';
import { Icon, type IconName } from './Icon.js';

interface Props {
  readonly icon: IconName;
  readonly title: string;
  readonly children: ComponentChildren;
}

export function Empty({ icon, title, children }: Props): VNode {
  return (
    <div class="empty">
      <Icon name={icon} />
      <strong>{title}</strong>
      <p>{children}</p>
    </div>
  );
}
