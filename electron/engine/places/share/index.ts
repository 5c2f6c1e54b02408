export { shareDestination as destination } from './share';
