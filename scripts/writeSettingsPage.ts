import { writeFileSync } from 'node:fs';
import { routerJsonSchema } from '../gateway/config/routerJsonSchema.js';
import { renderSettingsPage, SETTINGS_PAGE } from './settingsPage.js';

writeFileSync(SETTINGS_PAGE, renderSettingsPage(routerJsonSchema()));
