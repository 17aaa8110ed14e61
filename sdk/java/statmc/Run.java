package statmc;

import java.util.Arrays;
import java.util.function.LongConsumer;
import java.util.function.Predicate;

/**
 * The handle through which a simulator reports one run. The first row is the initial state. Once statmc
 * has decided the run, the next report throws an {@link Error}, which the simulator must not catch.
 */
public final class Run {
    /** Thrown to unwind the simulator's stack when its run is over, or is replaced by a restored state. */
    static final class Unwind extends Error {
        private static final long serialVersionUID = 1;

        Unwind() {
            super("the observer is done with this run", null, false, false);
        }
    }

    /** The fields of the run that a save must hold, besides the model and the generator. */
    record Progress(double[] last, boolean hasRow, double time, long quietSteps, String ending) {}

    static final Unwind OVER = new Unwind();
    static final int NO_PICK = -1;
    /** {@code wait} follows the 64th, 128th, 256th... quiet step in a row, and then every 4096th. */
    private static final long FIRST_WAIT_STEPS = 64;
    private static final long WAIT_PERIOD_STEPS = 4096;

    private final Simulator simulator;
    private final Link link;
    private final long seed;
    private final Rng random;
    private final Rng choiceRng;
    private final double[] last;
    private Observations observations;
    private LongConsumer reseeder = seed -> {};
    /** Handles {@code save}, {@code restore} and {@code drop}. Returns false if the command is invalid. */
    Predicate<Link.Command> saveHandler = command -> false;
    /** The rows that may still be printed in this turn. */
    private long rowsLeft;
    private boolean hasRow;
    private boolean over;
    private double time;
    private long quietSteps;
    /** The {@code end} or {@code error} line, or null while the run goes on. */
    String ending;

    Run(Simulator simulator, Link link, long seed, long rows) {
        this.simulator = simulator;
        this.link = link;
        this.seed = seed;
        random = new Rng(seed);
        choiceRng = link.isPlain() ? new Rng(~seed) : null;
        last = new double[simulator.columns.size()];
        rowsLeft = rows;
    }

    public long seed() {
        return seed;
    }

    /** A generator that is seeded for this run. */
    public Rng random() {
        return random;
    }

    /** Sets what answers {@code get} in this run. Requires {@link Simulator#observations}. */
    public void onGet(Observations observations) {
        this.observations = observations;
    }

    /** Sets the hook that seeds the simulator's own generators when the observer sends {@code reseed}. */
    public void onReseed(LongConsumer reseeder) {
        this.reseeder = reseeder;
    }

    /** Reports the values after an event, one for each column. */
    public void row(double time, double... values) {
        event(time, null, values);
    }

    /** Reports an event that has a name. Requires {@link Simulator#actions}. */
    public void event(double time, String action, double... values) {
        throwIfOver();
        if (values.length != last.length) {
            throw new IllegalArgumentException(
                    "a row has " + values.length + " values for " + last.length + " columns");
        }
        link.output.row(time, values, action);
        System.arraycopy(values, 0, last, 0, last.length);
        this.time = time;
        hasRow = true;
        quietSteps = 0;
        if (--rowsLeft == 0) {
            pause(0);
        }
    }

    /** Reports a row if a value has changed, and otherwise a quiet step. */
    public void update(double time, double... values) {
        if (hasRow && Arrays.equals(values, last)) {
            quiet(time);
        } else {
            row(time, values);
        }
    }

    /**
     * Reports a quiet step: the clock has reached {@code time} with no event. This lets statmc decide a run
     * in which nothing changes any more. The call is cheap enough to make at every step.
     */
    public void quiet(double time) {
        throwIfOver();
        this.time = time;
        long steps = ++quietSteps;
        if (hasRow && steps >= FIRST_WAIT_STEPS && (Long.bitCount(steps) == 1 || steps % WAIT_PERIOD_STEPS == 0)) {
            link.output.line("wait " + Output.number(time));
            pause(0);
        }
    }

    /** Returns the scheduler's pick, from 0 to {@code count - 1}. Requires {@link Simulator#choices}. */
    public int choose(int count) {
        throwIfOver();
        if (!simulator.offers("choose")) {
            throw new IllegalStateException("call Simulator.choices to offer choices");
        }
        if (count < 1) {
            throw new IllegalArgumentException("a choice needs at least one option");
        }
        int pick = choiceRng == null ? NO_PICK : choiceRng.nextInt(count);
        while (pick == NO_PICK) {
            link.output.line("choose " + count);
            pick = pause(count);
        }
        return pick;
    }

    /** Closes the run: its last state holds for ever. Does not return. */
    public void close() {
        end("end");
    }

    /**
     * Cuts the run: nothing is known after {@code time}. Does not return. A run that returns without a close
     * or a cut is cut at its last time.
     */
    public void cut(double time) {
        end("end " + Output.number(time));
    }

    /** Runs the user's code, then sends the run's last line. Always ends by throwing an {@link Unwind}. */
    void finish(Simulator.Simulation simulation) {
        try {
            simulation.simulate(this);
        } catch (Unwind unwind) {
            throw unwind;
        } catch (Throwable error) {
            throwIfOver();
            error.printStackTrace();
            link.failure = link.isPlain() ? error.toString() : null;
            StackTraceElement[] trace = error.getStackTrace();
            end("error " + error + (trace.length > 0 ? " at " + trace[0] : ""));
        }
        cut(time);
    }

    void end(String line) {
        ending = line;
        while (true) {
            throwIfOver();
            link.output.line(line);
            pause(0);
        }
    }

    Progress progress() {
        return new Progress(last.clone(), hasRow, time, quietSteps, ending);
    }

    void restore(Progress progress) {
        System.arraycopy(progress.last, 0, last, 0, last.length);
        hasRow = progress.hasRow;
        time = progress.time;
        quietSteps = progress.quietSteps;
        ending = progress.ending;
    }

    private void throwIfOver() {
        if (over) {
            throw OVER;
        }
    }

    /** Obeys commands until the observer grants rows. Returns the pick that came with them, or NO_PICK. */
    int pause(int options) {
        if (link.isPlain()) {
            link.output.flush();
            if (ending == null && !link.output.closed) {
                rowsLeft = System.console() == null ? 1024 : 1;
                return NO_PICK;
            }
        }
        while (true) {
            Link.Command command = link.read();
            long[] numbers = command.numbers();
            boolean picks = command.word().equals("pick") && numbers[0] < options;
            if (picks || command.word().equals("continue")) {
                rowsLeft = numbers[numbers.length - 1];
                return picks ? (int) numbers[0] : NO_PICK;
            }
            if (command.word().equals("next")) {
                if (ending == null || !ending.startsWith("end")) {
                    continue;
                }
                command = new Link.Command("run", numbers, command.line());
            }
            if (command.word().equals("run") || command.word().equals("stop")) {
                link.pending = command;
                over = true;
                throw OVER;
            }
            try {
                obey(command);
            } catch (RuntimeException error) {
                // The observer reads no answer to these commands, and would take an `error` line as the answer to a
                // later one. So end the conversation.
                link.fail(error.toString());
            }
        }
    }

    private void obey(Link.Command command) {
        if (command.word().equals("get")) {
            link.output.line(answer(command.line().substring(4).strip()));
        } else if (command.word().equals("binary")) {
            link.output.useBinary();
        } else if (command.word().equals("reseed") && simulator.offers("reseed")) {
            random.setSeed(command.numbers()[0]);
            reseeder.accept(command.numbers()[0]);
        } else if (!saveHandler.test(command)) {
            link.refuse(command.line());
        }
    }

    private String answer(String what) {
        if (observations == null) {
            return "error there is no observation " + what;
        }
        try {
            return "value " + Output.number(what.startsWith("\"")
                    ? observations.get(Link.unquote(what))
                    : observations.get(Integer.parseInt(what)));
        } catch (Exception error) {
            return "error " + error;
        }
    }
}
