%% Stands in for OTP's inet.hrl where no Erlang installation is found.
-record(hostent, {h_name, h_aliases = [], h_addrtype, h_length, h_addr_list = []}).
