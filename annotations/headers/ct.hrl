%% Stands in for OTP's ct.hrl where no Erlang installation is found.
-ifndef(CT_HRL).
-define(CT_HRL, true).
-define(config, proplists:get_value).
-define(LOW_IMPORTANCE, 25).
-define(STD_IMPORTANCE, 50).
-define(HI_IMPORTANCE, 75).
-define(MAX_IMPORTANCE, 99).
-endif.
