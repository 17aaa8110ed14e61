package statmc;

import java.util.HashMap;
import java.util.Map;

/** Runs a stepped model in a loop. The run waits for the observer only between steps, so it can be saved. */
final class Stepper implements Observations {
    private record Save(Model model, Rng random, Run.Progress progress, int pendingOptions) {}

    private static final Run.Unwind RESTORED = new Run.Unwind();

    private final Run run;
    private final double[] row;
    private final Map<Long, Save> saves = new HashMap<>();
    private Model model;
    /** The number of options in the choice that waits for a pick, or 0 if there is none. */
    private int pendingOptions;

    Stepper(Simulator simulator, Run run) {
        this.run = run;
        row = new double[simulator.columns.size()];
        if (simulator.offers("save")) {
            run.saveHandler = this::handleSaveCommand;
        }
        run.onGet(this);
        run.onReseed(seed -> {
            if (model != null) {
                model.reseed(seed);
            }
        });
    }

    void drive(Simulator.Start start) {
        Simulator.Simulation phase = run -> {
            model = start.start(run.random());
            report(null);
            advance();
        };
        while (true) {
            try {
                run.finish(phase);
            } catch (Run.Unwind unwind) {
                if (unwind != RESTORED) {
                    throw unwind;
                }
                phase = run -> resume();
            }
        }
    }

    private void resume() throws Exception {
        int pick = run.pause(pendingOptions);
        if (run.ending != null) {
            run.end(run.ending);
        }
        if (pendingOptions > 0) {
            pick(pick == Run.NO_PICK ? run.choose(pendingOptions) : pick);
        }
        advance();
    }

    private void advance() throws Exception {
        while (true) {
            Step step = model.step(run.random());
            switch (step.kind) {
                case EVENT -> report(step.action);
                case QUIET -> run.quiet(model.time());
                case CHOOSE -> pick(run.choose(pendingOptions = (int) step.number));
                case CLOSED -> run.close();
                case CUT -> run.cut(step.number);
            }
        }
    }

    private void report(String action) {
        model.values(row);
        run.event(model.time(), action, row);
    }

    private void pick(int index) {
        pendingOptions = 0;
        model.pick(index);
    }

    private boolean handleSaveCommand(Link.Command command) {
        long id = command.numbers()[0];
        if (command.word().equals("save")) {
            Rng random = new Rng(0);
            random.copyFrom(run.random());
            saves.put(id, new Save(copy(model), random, run.progress(), pendingOptions));
            return true;
        }
        if (command.word().equals("restore") && saves.containsKey(id)) {
            Save save = saves.get(id);
            model = copy(save.model);
            pendingOptions = save.pendingOptions;
            run.random().copyFrom(save.random);
            run.restore(save.progress);
            throw RESTORED;
        }
        if (command.word().equals("drop")) {
            saves.remove(id);
            return true;
        }
        return false;
    }

    private static Model copy(Model model) {
        return model == null ? null : model.copy();
    }

    @Override
    public double get(String name) throws Exception {
        return model.get(name);
    }

    @Override
    public double get(int number) throws Exception {
        return model.get(number);
    }
}
