import './app/no-eval';
import { createRoot } from 'react-dom/client';
import { App } from './app/App';
import { connect } from './app/connect';
import 'uplot/dist/uPlot.min.css';
import './styles/tokens.css';
import './styles/controls.css';
import './styles/layout.css';
import './styles/jobs.css';

connect();
createRoot(document.getElementById('root') as HTMLElement).render(<App />);
