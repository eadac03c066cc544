import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { AdvicePage } from './advice/AdvicePage.js';
import { api } from './api.js';
import { OverviewPage } from './overview/OverviewPage.js';
import { Empty } from './parts/Empty.js';
import { Icon, Logo } from './parts/Icon.js';
import { ThemeButton } from './parts/ThemeButton.js';
import { QueryPage } from './query/QueryPage.js';
import { SignIn } from './SignIn.js';
import { useGateway, type Gateway } from './useGateway.js';

const PAGES = ['query', 'overview', 'advice'] as const;
type Page = (typeof PAGES)[number];

const TITLES: Record<Page, string> = { query: 'Query', overview: 'Overview', advice: 'Advice' };
const STATUS: Record<Gateway['status'], string> = {
  connecting: 'Connecting',
  live: 'Live',
  unreachable: 'Gateway unreachable',
  locked: 'Locked',
};

export function App(): VNode {
  const [{ status, known }, refresh] = useGateway();
  const page = usePage();
  if (status === 'locked') return <SignIn onKey={refresh} />;

  function signOut(): void {
    api.forgetKey();
    void refresh();
  }

  return (
    <div class="shell">
      <header class="bar">
        <Logo />
        <nav aria-label="Pages">
          {PAGES.map((name) => (
            <a key={name} href={`#${name}`} aria-current={name === page ? 'page' : undefined}>
              <Icon name={name} />
              {TITLES[name]}
            </a>
          ))}
        </nav>
        <span class={`connection ${status}`} role="status">
          {STATUS[status]}
          <span class="host">{location.host}</span>
        </span>
        <ThemeButton />
        {api.hasKey() && (
          <button class="quiet" onClick={signOut}>
            Sign out
          </button>
        )}
      </header>
      <main>
        {!known && status === 'unreachable' && (
          <Empty icon="warning" title="The gateway does not answer">
            The console keeps trying.
          </Empty>
        )}
        {/* Hidden and not removed, so that the editors and the last answer stay. */}
        {known && <QueryPage setup={known.setup} isHidden={page !== 'query'} />}
        {known && page === 'overview' && <OverviewPage {...known} />}
        {known && page === 'advice' && <AdvicePage setup={known.setup} />}
      </main>
    </div>
  );
}

function usePage(): Page {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return PAGES.find((name) => hash === `#${name}`) ?? 'query';
}
