import { autocompletion, closeBrackets, closeBracketsKeymap } from '@codemirror/autocomplete';
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { json } from '@codemirror/lang-json';
import {
  bracketMatching,
  foldGutter,
  foldKeymap,
  indentOnInput,
  syntaxHighlighting,
} from '@codemirror/language';
import { lintKeymap } from '@codemirror/lint';
import { EditorState, type Extension } from '@codemirror/state';
import { EditorView, keymap, lineNumbers, placeholder } from '@codemirror/view';
import { tagHighlighter, tags } from '@lezer/highlight';
import { graphql, updateSchema } from 'cm6-graphql';
import type { GraphQLSchema } from 'graphql';
import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';

interface Props {
  readonly label: string;
  readonly language: 'graphql' | 'json';
  readonly text: string;
  readonly hint?: string;
  readonly schema?: GraphQLSchema;
  /** Absent for text that is only shown. */
  readonly onChange?: (text: string) => void;
  readonly onCursor?: (offset: number) => void;
}

const HIGHLIGHTS = tagHighlighter([
  { tag: [tags.keyword, tags.definitionKeyword, tags.modifier], class: 'syntax-keyword' },
  { tag: [tags.propertyName], class: 'syntax-field' },
  { tag: [tags.attributeName, tags.variableName], class: 'syntax-argument' },
  { tag: [tags.string], class: 'syntax-string' },
  { tag: [tags.number, tags.bool, tags.null, tags.atom, tags.typeName], class: 'syntax-literal' },
  { tag: [tags.comment, tags.punctuation], class: 'syntax-quiet' },
]);

/** Tab is left to move the focus, and Ctrl-Enter to the page, which runs the operation. */
const KEYS = [
  ...closeBracketsKeymap,
  ...defaultKeymap.filter(({ key }) => key !== 'Mod-Enter'),
  ...historyKeymap,
  ...foldKeymap,
  ...lintKeymap,
];

export function Editor(props: Props): VNode {
  const parent = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView>(null);
  const latest = useRef(props);
  latest.current = props;

  useLayoutEffect(() => {
    const editor = new EditorView({
      doc: latest.current.text,
      extensions: extensionsFor(() => latest.current),
      parent: parent.current ?? undefined,
    });
    view.current = editor;
    return () => editor.destroy();
  }, []);

  useLayoutEffect(() => {
    const doc = view.current?.state.doc;
    if (!doc || doc.toString() === props.text) return;
    view.current?.dispatch({ changes: { from: 0, to: doc.length, insert: props.text } });
  }, [props.text]);

  useLayoutEffect(() => {
    if (view.current && props.schema) updateSchema(view.current, props.schema);
  }, [props.schema]);

  return <div class="editor" ref={parent} />;
}

function extensionsFor(props: () => Props): Extension[] {
  const { label, language, hint, schema, onChange } = props();
  return [
    EditorView.cspNonce.of(document.querySelector<HTMLElement>('link[nonce]')?.nonce ?? ''),
    EditorView.contentAttributes.of({ 'aria-label': label, tabindex: '0' }),
    EditorView.updateListener.of(({ state, docChanged, selectionSet }) => {
      if (docChanged) props().onChange?.(state.doc.toString());
      if (selectionSet) props().onCursor?.(state.selection.main.head);
    }),
    language === 'graphql' ? graphql(schema) : json(),
    syntaxHighlighting(HIGHLIGHTS),
    lineNumbers(),
    foldGutter(),
    keymap.of(KEYS),
    hint ? placeholder(hint) : [],
    onChange
      ? [
          history(),
          bracketMatching(),
          closeBrackets(),
          indentOnInput(),
          autocompletion({ icons: false }),
        ]
      : EditorState.readOnly.of(true),
  ];
}
