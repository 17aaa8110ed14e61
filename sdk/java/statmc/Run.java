package statmc;

import java.util.Arrays;
import java.util.function.LongConsumer;
import java.util.function.Predicate;

/**
 * What a simulator reports one run to. The first row is the initial state. Once the observer has
 * seen enough, a report throws an {@link Error} that the simulator lets pass.
 */
public final class Run {
    /** Unwinds a run. */
    static final class Unwind extends Error {
        private static final long serialVersionUID = 1;

        Unwind() {
            super("the observer is done with this run", null, false, false);
        }
    }

    /** What a save holds of the run itself. */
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
    /** Obeys {@code save}, {@code restore} and {@code drop}, and says whether it could. */
    Predicate<Link.Command> saveHandler = command -> false;
    private long rowsLeft;
    private boolean hasRow;
    private boolean over;
    private double time;
    private long quietSteps;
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

    /** Answers {@code get} in this run. It needs {@link Simulator#observations}. */
    public void onGet(Observations observations) {
        this.observations = observations;
    }

    /** Seeds the simulator's own generators when the observer sends {@code reseed}. */
    public void onReseed(LongConsumer reseeder) {
        this.reseeder = reseeder;
    }

    /** Reports the values after an event, one for each column. */
    public void row(double time, double... values) {
        event(time, null, values);
    }

    /** Reports an event that has a name. It needs {@link Simulator#actions}. */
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
     * Says that the clock has reached {@code time} with nothing to report, so that a run which has
     * gone quiet can still be decided. It is cheap enough to call at every step.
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

    /** Lets the scheduler pick from 0 to {@code count - 1}. It needs {@link Simulator#choices}. */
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

    /** Ends the run, and does not return: nothing more ever happens. */
    public void close() {
        end("end");
    }

    /**
     * Ends the run at a limit, and does not return: nothing is known after {@code time}. A run that
     * returns without ending is cut at its last time.
     */
    public void cut(double time) {
        end("end " + Output.number(time));
    }

    /** Runs the user's code to the run's last line. It leaves only by throwing an Unwind. */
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

    /** Obeys commands until rows are granted, and returns the pick if one came with them. */
    int pause(int options) {
        link.output.flush();
        if (link.isPlain() && ending == null && !link.output.closed) {
            rowsLeft = System.console() == null ? 1024 : 1;
            return NO_PICK;
        }
        while (true) {
            Link.Command command = link.read();
            long[] numbers = command.numbers();
            boolean picks = command.word().equals("pick") && numbers[0] < options;
            if (picks || command.word().equals("continue")) {
                rowsLeft = numbers[numbers.length - 1];
                return picks ? (int) numbers[0] : NO_PICK;
            }
            if (command.word().equals("run") || command.word().equals("stop")) {
                link.pending = command;
                over = true;
                throw OVER;
            }
            try {
                obey(command);
            } catch (RuntimeException error) {
                // These commands have no answer, so `error` alone would put the turns out of step.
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
