import { render } from 'preact';
import { App } from './App.js';
import './styles/theme.css';
import './styles/shell.css';
import './styles/parts.css';
import './styles/editor.css';
import './styles/query.css';
import './styles/overview.css';
import './styles/advice.css';

render(<App />, document.body);
