import type { VNode } from 'preact';
import { Icon } from './Icon.js';

const THEME_ITEM = 'larder.v1.theme';
const { dataset } = document.documentElement;

// Until someone chooses, the style sheet follows the system.
dataset.theme = localStorage.getItem(THEME_ITEM) ?? '';

function switchTheme(): void {
  const isDark = dataset.theme
    ? dataset.theme === 'dark'
    : matchMedia('(prefers-color-scheme: dark)').matches;
  dataset.theme = isDark ? 'light' : 'dark';
  localStorage.setItem(THEME_ITEM, dataset.theme);
}

export function ThemeButton(): VNode {
  const label = 'Switch between light and dark';
  return (
    <button class="quiet" aria-label={label} title={label} onClick={switchTheme}>
      <Icon name="theme" />
    </button>
  );
}
