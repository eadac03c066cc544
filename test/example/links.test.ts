import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { expect, test } from 'vitest';

const PROJECT = resolve(import.meta.dirname, '../..');
const docs = readdirSync(join(PROJECT, 'docs')).filter((name) => name.endsWith('.md'));
const pages = ['README.md', 'CONTRIBUTING.md', ...docs.map((name) => `docs/${name}`)];

function withoutCodeBlocks(markdown: string): string {
  return markdown.replace(/^ *```.*?^ *```/gms, '');
}

/** The targets of a page's links and images, apart from those with a scheme such as `https:`. */
function relativeLinks(markdown: string): string[] {
  const prose = withoutCodeBlocks(markdown).replace(/`[^`\n]*`/g, '');
  const links = prose.matchAll(/(?<=\]\(|^\[[^\]]+\]: +|\b(?:src|href)=")[^\s)"]+/gm);
  return [...links].map(([target]) => target).filter((target) => !/^[a-z]+:/.test(target));
}

/** The anchors that GitHub gives a page's headings. It numbers the repeats of a heading. */
function anchorsOf(markdown: string): string[] {
  const headings = withoutCodeBlocks(markdown).match(/(?<=^#+ ).+/gm) ?? [];
  const slugs = headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/\]\([^)]*\)|[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );
  return slugs.map((slug, index) => {
    const repeats = slugs.slice(0, index).filter((earlier) => earlier === slug).length;
    return repeats === 0 ? slug : `${slug}-${repeats}`;
  });
}

function brokenLinks(page: string, markdown: string): string[] {
  return relativeLinks(markdown).filter((link) => {
    const [path, anchor] = link.split('#');
    const file = join(PROJECT, path ? join(dirname(page), path) : page);
    if (path && !existsSync(file)) return true;
    if (anchor === undefined || !file.endsWith('.md')) return false;
    return !anchorsOf(path ? readFileSync(file, 'utf8') : markdown).includes(anchor);
  });
}

test.each(pages)('every relative link and anchor in %s resolves', (page) => {
  expect(brokenLinks(page, readFileSync(join(PROJECT, page), 'utf8'))).toEqual([]);
});

test('the check finds a missing file and a missing anchor, and skips code', () => {
  const markdown = [
    '## `@live` and HTTP/2',
    '## Again',
    '## Again',
    '[good](#live-and-http2) [good](#again-1) [good](settings.md#cors) [good](https://example.com)',
    '[bad](absent.md) [`bad`](settings.md#absent) [bad](#comment) <img src="absent.png">',
    '```sh\n# comment\n[skipped](code.md)\n```',
  ].join('\n');
  expect(brokenLinks('docs/page.md', markdown)).toEqual([
    'absent.md',
    'settings.md#absent',
    '#comment',
    'absent.png',
  ]);
});
