package statmc;

/** What one step of a {@link Model} did. */
public final class Step {
    enum Kind { EVENT, QUIET, CHOOSE, CLOSED, CUT }

    /** An event, which becomes a row. */
    public static final Step EVENT = action(null);
    /** The clock moved, with nothing to report. */
    public static final Step QUIET = new Step(Kind.QUIET, null, 0);
    /** The run is closed: its last state holds for ever. */
    public static final Step CLOSED = new Step(Kind.CLOSED, null, 0);

    final Kind kind;
    final String action;
    final double number;

    private Step(Kind kind, String action, double number) {
        this.kind = kind;
        this.action = action;
        this.number = number;
    }

    /** An event that has a name. Requires {@link Simulator#actions}. */
    public static Step action(String name) {
        return new Step(Kind.EVENT, name, 0);
    }

    /** The scheduler must pick one of {@code count} options, which {@link Model#pick} then gets. */
    public static Step choose(int count) {
        return new Step(Kind.CHOOSE, null, count);
    }

    /** The run is cut: every event up to and at {@code time} was reported, and nothing is known after it. */
    public static Step cut(double time) {
        return new Step(Kind.CUT, null, time);
    }
}
