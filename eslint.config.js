import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/** The folders of gateway/, lowest first. A folder imports only from rows above its own. */
const layers = [
  ['request', 'util'],
  ['config'],
  ['events', 'redis', 'connections'],
  ['http', 'supergraph', 'store', 'subgraph'],
  ['cache', 'operation', 'coprocessor'],
  ['execution', 'access', 'invalidation', 'actions'],
  ['telemetry'],
  ['console', 'apollo'],
  ['core'],
  ['transport'],
  ['cli'],
];

const importsRunOneWay = layers.flatMap((row, index) =>
  row.map((folder) => {
    const forbidden = layers.slice(index).flatMap((later) => later.filter((f) => f !== folder));
    const patterns = forbidden.map((other) => ({
      regex: `^(\\.\\./)+${other}/`,
      message: `${folder}/ lies below or beside ${other}/: see docs/architecture.md.`,
    }));
    if (folder !== 'telemetry') {
      patterns.push({ regex: '^@opentelemetry/', message: 'Emit an event for telemetry/.' });
    }
    return {
      files: [`gateway/${folder}/**`],
      rules: { 'no-restricted-imports': ['error', { patterns }] },
    };
  }),
);

export default defineConfig(
  { ignores: ['dist', '.releases', '**/node_modules'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['{gateway,subgraphs,bench,scripts}/**/*.{ts,tsx}'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  {
    // The types of the settings are inferred from what these functions return.
    files: ['gateway/config/sections/*.ts', 'gateway/config/toSettings.ts'],
    rules: { '@typescript-eslint/explicit-function-return-type': 'off' },
  },
  importsRunOneWay,
);
