%% Mailbox annotations for erlmb. They are read by the checker and do nothing at run time.
-ifndef(ERLMB_HRL).
-define(ERLMB_HRL, true).

%% Interface types are often named only by -new and -use, which the compiler does not count.
-compile(nowarn_unused_type).

%% What the mailbox holds, or will hold, at the next receive.
-define(expects(Pattern), ok).
-define(expects(Mailbox, Pattern), ok).

%% Which mailbox self() stands for in the next expression.
-define(as(Mailbox), ok).

-endif.
