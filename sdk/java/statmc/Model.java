package statmc;

/** The state of one run of a stepped simulator. Its initial state is the first row. */
public interface Model extends Observations {
    double time();

    /** Fills in one value for each column. */
    void values(double[] row);

    Step step(Rng random) throws Exception;

    /** Receives the scheduler's answer to {@link Step#choose}, before the next step. */
    default void pick(int index) {}

    /** Seeds the model's own generators, if any. Values already drawn, such as pending timers, must not change. */
    default void reseed(long seed) {}

    /** Returns a copy that shares nothing mutable except the SDK's generator. {@link Simulator#saves} needs it. */
    default Model copy() {
        throw new UnsupportedOperationException("a model that is saved must implement copy");
    }

    @Override
    default double get(String name) throws Exception {
        throw new IllegalArgumentException("there is no observation " + name);
    }
}
