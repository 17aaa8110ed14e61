import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.util.Map;
import statmc.*;

/** The Java simulator that the conformance suite tests. README.md describes its scenarios. */
public class Subject implements Model, Cloneable {
    static String scenario;
    static final String[] NUMBERS = System.getenv().getOrDefault("NUMBERS", "").replace("inf", "Infinity").split(" ");

    double time, x;
    int n, quietSteps, picked = -1;

    Subject(Rng random) throws IOException {
        System.out.println("noise");
        if (System.getenv("STATMC_PROTOCOL") != null && FileDescriptor.out.valid()) {
            new FileOutputStream(FileDescriptor.out).write("native noise\n".getBytes());
        }
    }

    static boolean is(String name) {
        return scenario.equals(name);
    }

    public double time() {
        return time;
    }

    public void values(double[] row) {
        row[0] = n;
        row[1] = x;
    }

    public double get(String name) {
        return Map.of("twice", 2 * n, "a \"b\" \u00e9\ud83d\ude00", 7).get(name);
    }

    public double get(int number) {
        return Map.of(4, n + 4).get(number);
    }

    public void pick(int index) {
        picked = index;
    }

    public Model copy() {
        try {
            return (Model) clone();
        } catch (CloneNotSupportedException impossible) {
            throw new AssertionError(impossible);
        }
    }

    public Step step(Rng random) {
        if (n == 5 && is("closed")) return Step.CLOSED;
        if (n == 5 && is("cut")) return Step.cut(100);
        if (staysQuiet()) return Step.QUIET;
        if (is("choose") && picked < 0) return Step.choose(3);
        return Step.action(move(random));
    }

    boolean staysQuiet() {
        if (is("quiet") && n == 2) time = 2 + ++quietSteps;
        return quietSteps > 0;
    }

    String move(Rng random) {
        if (n == 5 && is("fail")) throw new IllegalStateException("broken\nmodel");
        n++;
        time += random.exponential(100);
        x = is("choose") ? picked : is("numbers") ? Double.parseDouble(NUMBERS[n - 1]) : random.nextDouble();
        picked = -1;
        if (is("labels")) return "a" + n % 700;
        return is("bare") ? null : is("bad-action") ? "two words" : n % 2 == 1 ? "odd" : "even";
    }

    static void simulate(Run run) throws IOException {
        Subject walk = new Subject(run.random());
        run.onGet(walk);
        run.row(0, 0, 0);
        while (true) {
            if (walk.n == 5 && is("closed")) run.close();
            if (walk.n == 5 && is("cut")) run.cut(100);
            if (walk.staysQuiet()) {
                run.update(walk.time, walk.n, walk.x);
                continue;
            }
            if (is("choose")) walk.pick(run.choose(3));
            String action = walk.move(run.random());
            run.event(walk.time, action, walk.n, walk.x);
        }
    }

    public static void main(String[] arguments) {
        scenario = arguments[1];
        Simulator simulator = new Simulator("n", is("bad-column") ? "x;y" : is("same-column") ? "n" : "x");
        if (!is("bare")) simulator.actions().choices().observations().reseeds().concurrent();
        if (arguments[0].equals("loop")) simulator.serve(Subject::simulate);
        if (!is("bare")) simulator.saves();
        simulator.serveModel(Subject::new);
    }
}
