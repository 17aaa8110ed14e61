package statmc;

import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;

/**
 * A simulator's columns, and the extensions that it offers.
 *
 * <pre>{@code
 * new Simulator("arrivals").serve(run -> {
 *     double time = 0;
 *     for (int arrivals = 0; ; arrivals++) {
 *         run.row(time, arrivals);
 *         time += run.random().exponential(2);
 *     }
 * });
 * }</pre>
 *
 * The constructor redirects {@code System.out} to standard error, so that prints do not corrupt the trace.
 */
public final class Simulator {
    /** The main loop of one run. */
    @FunctionalInterface
    public interface Simulation {
        void simulate(Run run) throws Exception;
    }

    /** Makes the initial state of one run. */
    @FunctionalInterface
    public interface Start {
        Model start(Rng random) throws Exception;
    }

    final List<String> columns;
    private final Set<String> offers = new TreeSet<>();
    boolean timed = true;
    private boolean actions;
    private boolean concurrent;

    /** Names the observed variables. {@code time} is implied. */
    public Simulator(String... columns) {
        Transport.divertPrints();
        this.columns = List.of(columns);
        for (int i = 0; i < columns.length; i++) {
            String name = Output.checkName("a column", columns[i]);
            if (name.matches("(?i)time|action") || this.columns.indexOf(name) < i) {
                throw new IllegalArgumentException("the column name \"" + name + "\" is taken");
            }
        }
    }

    /** Adds the action column, for events that have names. */
    public Simulator actions() {
        actions = true;
        return this;
    }

    /** Offers {@code choose}: the simulator leaves some choices to a scheduler. */
    public Simulator choices() {
        return offer("choose");
    }

    /** Offers {@code get}: the simulator has observations that are read on demand. */
    public Simulator observations() {
        return offer("get");
    }

    /**
     * Offers {@code reseed}. This promises that every draw comes from the SDK's {@link Rng}, or from
     * a generator that {@link Run#onReseed} or {@link Model#reseed} seeds.
     */
    public Simulator reseeds() {
        return offer("reseed");
    }

    /** Offers {@code save} and {@code reseed}, for a stepped simulator that implements {@link Model#copy}. */
    public Simulator saves() {
        return reseeds().offer("save");
    }

    /** Promises that runs share no mutable state, so that a server can give each connection a thread. */
    public Simulator concurrent() {
        concurrent = true;
        return this;
    }

    /** Serves a simulator that owns its main loop, and then ends the program. */
    public void serve(Simulation simulation) {
        if (offers("save")) {
            throw new IllegalStateException("only a stepped simulator can be saved: use serveModel");
        }
        launch(simulation);
    }

    /** Serves a stepped simulator, and then ends the program. */
    public void serveModel(Start start) {
        launch(run -> new Stepper(this, run).drive(start));
    }

    boolean offers(String word) {
        return offers.contains(word);
    }

    private Simulator offer(String word) {
        offers.add(word);
        return this;
    }

    private void launch(Simulation simulation) {
        boolean succeeded = false;
        try {
            succeeded = Transport.serve(concurrent, (in, out) -> converse(in, out, simulation));
        } catch (IOException | IllegalArgumentException error) {
            System.err.println("error: " + error.getMessage());
        }
        System.exit(succeeded ? 0 : 1);
    }

    private boolean converse(InputStream input, OutputStream sink, Simulation simulation) {
        Link link = new Link(input, new Output(sink, timed, actions));
        if (link.isPlain()) {
            link.pending = new Link.Command("run", new long[] {Transport.seed(), 1}, "run");
        } else {
            link.output.line(("statmc 1 binary batch " + String.join(" ", offers)).strip());
        }
        link.output.line(header());
        for (Link.Command command; !(command = link.read()).word().equals("stop"); ) {
            switch (command.word()) {
                case "binary" -> link.output.useBinary();
                case "run" -> doRun(new Run(this, link, command.numbers()[0], command.numbers()[1]), simulation);
                default -> link.refuse(command.line());
            }
        }
        link.output.flush();
        if (link.failure != null) {
            System.err.println("error: " + link.failure);
        }
        return link.failure == null;
    }

    private static void doRun(Run run, Simulation simulation) {
        try {
            run.finish(simulation);
        } catch (Run.Unwind over) {
            // The command that ended the run stays in link.pending, for the caller to read.
        }
    }

    private String header() {
        List<String> names = new ArrayList<>(columns);
        if (timed) {
            names.add(0, "time");
        }
        if (actions) {
            names.add("action");
        }
        return String.join(" ", names);
    }
}
