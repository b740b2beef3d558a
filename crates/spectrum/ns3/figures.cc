// Prints figures.tsv: what the ns-3 library gives for each propagation and antenna model.
//
//   modules=$(printf -- "-lns3-%s " core network mobility propagation antenna buildings)
//   g++ -std=c++17 figures.cc -o figures -Wl,--no-as-needed $modules && ./figures > figures.tsv
//
// Each line holds what was measured, the same model as a scenario spells it, the frequency in MHz,
// the two ends, and the value. src/scenario/radio/against_ns3.rs reads them.

#include <ns3/angles.h>
#include <ns3/antenna-model.h>
#include <ns3/building.h>
#include <ns3/channel-condition-model.h>
#include <ns3/config.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/itu-r-1238-propagation-loss-model.h>
#include <ns3/mobility-building-info.h>
#include <ns3/node.h>
#include <ns3/object-factory.h>
#include <ns3/pointer.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/string.h>

#include <cmath>
#include <cstdio>
#include <string>
#include <vector>

using namespace ns3;
using std::string;
using Settings = std::vector<std::pair<string, string>>;
using Pairs = std::vector<std::pair<Vector, Vector>>;

template <typename T>
static Ptr<T> Make(const string& type, const Settings& settings = {}) {
    ObjectFactory factory("ns3::" + type);
    for (auto& [name, value] : settings) {
        factory.Set(name, StringValue(value));
    }
    return factory.Create<T>();
}

static Ptr<MobilityModel> At(Vector position) {
    auto place = CreateObject<ConstantPositionMobilityModel>();
    place->SetPosition(position);
    CreateObject<Node>()->AggregateObject(place);
    auto info = CreateObject<MobilityBuildingInfo>();
    place->AggregateObject(info);
    info->MakeConsistent(place);
    return place;
}

static void Print(const char* what, const string& spelling, double mhz, Vector a, Vector b, double value) {
    std::printf("%s\t%s\t%g\t%g %g %g\t%g %g %g\t%.3f\n", what, spelling.c_str(), mhz, a.x, a.y, a.z, b.x, b.y, b.z, value);
}

static string Hertz(double mhz) { return std::to_string(mhz * 1e6); }

static Pairs Along(double high, double low, const std::vector<double>& distances) {
    Pairs pairs;
    for (double distance : distances) {
        pairs.push_back({{0, 0, high}, {distance, 0, low}});
    }
    return pairs;
}

static void Loss(const string& spelling, Ptr<PropagationLossModel> model, double mhz, const Pairs& pairs) {
    for (auto [a, b] : pairs) {
        Print("loss", spelling, mhz, a, b, -model->CalcRxPower(0, At(a), At(b)));
    }
}

static Ptr<PropagationLossModel> Model(const string& name, const Settings& settings = {}) {
    return Make<PropagationLossModel>(name + "PropagationLossModel", settings);
}

static void SimpleModels() {
    Pairs pairs = Along(30, 1.5, {1, 150, 400, 3000, 30000});
    for (double mhz : {900, 2120}) {
        Settings tuned = {{"Frequency", Hertz(mhz)}};
        Loss("'friis'", Model("Friis", tuned), mhz, pairs);
        Loss("'two-ray'", Model("TwoRayGround", tuned), mhz, pairs);
        tuned.push_back({"HeightAboveZ", "1.5"});
        Loss("{kind='two-ray',height=1.5}", Model("TwoRayGround", tuned), mhz, Along(0, 0, {10, 100, 1000}));
    }
    pairs = Along(0, 0, {2, 150, 400, 3000});
    Loss("{kind='friis',min_loss_db=60}", Model("Friis", {{"MinLoss", "60"}}), 5150, pairs);
    Loss("'log-distance'", Model("LogDistance"), 5150, pairs);
    Loss("{kind='log-distance',exponent=3.76,reference_distance=100,reference_loss_db=90.5}",
         Model("LogDistance", {{"Exponent", "3.76"}, {"ReferenceDistance", "100"}, {"ReferenceLoss", "90.5"}}), 2120, pairs);
    Loss("'three-log-distance'", Model("ThreeLogDistance"), 5150, pairs);
    Loss("{kind='three-log-distance',exponents=[2,3,4.5],distances=[1,100,1000]}",
         Model("ThreeLogDistance", {{"Exponent0", "2"}, {"Exponent1", "3"}, {"Exponent2", "4.5"}, {"Distance1", "100"}, {"Distance2", "1000"}}), 5150, pairs);
    Loss("'kun-2600'", Model("Kun2600Mhz"), 2600, pairs);
    Loss("{kind='range',distance=400}", Model("Range", {{"MaxRange", "400"}}), 2120, pairs);
    Loss("{kind='fixed',loss_db=80}", Make<PropagationLossModel>("FixedRssLossModel", {{"Rss", "-80"}}), 2120, pairs);
    Loss("{kind='matrix',pairs=[],default_db=70}", Model("Matrix", {{"DefaultLoss", "70"}}), 2120, pairs);
    auto chain = Model("Friis");
    chain->SetNext(Model("LogDistance"));
    Loss("['friis','log-distance']", chain, 5150, Along(0, 0, {2, 150}));
}

static void HataModels() {
    const std::vector<std::vector<string>> terrains = {
        {"large-city", "Urban", "Large"}, {"city", "Urban", "Medium"}, {"suburban", "SubUrban", "Medium"}, {"open", "OpenAreas", "Medium"}};
    for (double mhz : {180, 869, 1800}) {
        for (auto& terrain : terrains) {
            auto model = Model("OkumuraHata", {{"Frequency", Hertz(mhz)}, {"Environment", terrain[1]}, {"CitySize", terrain[2]}});
            string spelling = "{kind='okumura-hata',terrain='" + terrain[0] + "'}";
            Loss(spelling, model, mhz, Along(30, 1.5, {2000}));
            Loss(spelling, model, mhz, Along(90, 4, {12000}));
        }
    }
    for (double mhz : {1800, 2300}) {
        auto model = Model("Cost231", {{"Frequency", Hertz(mhz)}, {"BSAntennaHeight", "50"}, {"SSAntennaHeight", "1.5"}});
        Loss("['cost231',{kind='fixed',loss_db=10}]", model, mhz, Along(50, 1.5, {500, 2000, 10000}));
    }
}

static void StreetModels() {
    for (double mhz : {869, 2120}) {
        Settings tuned = {{"Frequency", Hertz(mhz)}};
        Loss("'itu-1411-los'", Model("ItuR1411Los", tuned), mhz, Along(10, 1.5, {20, 100, 900}));
        for (double height : {10.0, 20.5, 30.0, 60.0}) {
            Loss("'itu-1411-nlos'", Model("ItuR1411NlosOverRooftop", tuned), mhz, Along(height, 1.5, {60, 300, 900}));
        }
        for (string angle : {"20", "70"}) {
            Settings town = {{"Frequency", Hertz(mhz)}, {"CitySize", "Medium"}, {"RooftopLevel", "15"}, {"StreetsWidth", "12"},
                             {"StreetsOrientation", angle}, {"BuildingsExtend", "300"}, {"BuildingSeparation", "30"}};
            Loss("{kind='itu-1411-nlos',streets={terrain='city',rooftop_height=15,width=12,built_length=300,separation=30,angle=" + angle + "}}",
                 Model("ItuR1411NlosOverRooftop", town), mhz, Along(35, 1.5, {200, 1500}));
        }
    }
}

struct Scene {
    string spelling, loss, condition;
    double height;
    std::vector<double> distances;
};

static void ThreeGppModels() {
    const std::vector<Scene> scenes = {
        {"kind='3gpp-rma'", "Rma", "Rma", 35, {50, 900, 4500}},
        {"kind='3gpp-uma'", "Uma", "Uma", 25, {30, 150, 2000}},
        {"kind='3gpp-umi'", "UmiStreetCanyon", "UmiStreetCanyon", 10, {30, 100, 2000}},
        {"kind='3gpp-inh'", "IndoorOffice", "IndoorOpenOffice", 3, {6, 30, 100}},
        {"kind='3gpp-inh',open_plan=false", "", "IndoorMixedOffice", 3, {6, 30, 100}},
    };
    // A model draws once for each pair of nodes, so a crowd on one spot gives its distribution.
    const int draws = 20000;
    auto mast = At({});
    std::vector<Ptr<MobilityModel>> crowd;
    for (int draw = 0; draw < draws; draw++) {
        crowd.push_back(At({}));
    }
    for (auto& scene : scenes) {
        Pairs pairs = Along(scene.height, 1.5, scene.distances);
        for (auto [a, b] : pairs) {
            auto model = Make<ChannelConditionModel>("ThreeGpp" + scene.condition + "ChannelConditionModel");
            mast->SetPosition(a);
            int clear = 0;
            for (auto& member : crowd) {
                member->SetPosition(b);
                clear += model->GetChannelCondition(mast, member)->IsLos();
            }
            Print("sight", scene.spelling, 2120, a, b, double(clear) / draws);
        }
        for (auto [sight, condition] : Settings{{"always", "AlwaysLos"}, {"never", "NeverLos"}}) {
            if (scene.loss.empty()) {
                continue;
            }
            auto make = [&, condition = condition](double mhz, const char* shadowing) {
                auto model = Model("ThreeGpp" + scene.loss, {{"Frequency", Hertz(mhz)}, {"ShadowingEnabled", shadowing}});
                model->SetAttribute("ChannelConditionModel", PointerValue(Make<ChannelConditionModel>(condition + "ChannelConditionModel")));
                return model;
            };
            string spelling = "{" + scene.spelling + ",line_of_sight='" + sight + "'";
            for (double mhz : {800, 2120, 28000}) {
                Loss(spelling + ",shadowing=false}", make(mhz, "false"), mhz, pairs);
            }
            auto [a, b] = pairs.back();
            auto shadowed = make(2120, "true");
            double median = make(2120, "false")->CalcRxPower(0, mast, crowd[0]), squares = 0;
            for (auto& member : crowd) {
                squares += std::pow(shadowed->CalcRxPower(0, mast, member) - median, 2);
            }
            Print("deviation", spelling + "}", 2120, a, b, std::sqrt(squares / draws));
        }
    }
}

// Four buildings of 30 by 20 by 12 m in a row, each with four floors of three by two rooms.
static void BuildingModels() {
    const std::vector<std::pair<Building::BuildingType_t, Building::ExtWallsType_t>> kinds = {
        {Building::Residential, Building::Wood},
        {Building::Office, Building::ConcreteWithWindows},
        {Building::Commercial, Building::ConcreteWithoutWindows},
        {Building::Residential, Building::StoneBlocks}};
    Pairs inside, across;
    double x = 0;
    for (auto [purpose, walls] : kinds) {
        auto building = CreateObject<Building>();
        building->SetBoundaries(Box(x, x + 30, 100, 120, 0, 12));
        building->SetBuildingType(purpose);
        building->SetExtWallsType(walls);
        building->SetNFloors(4);
        building->SetNRoomsX(3);
        building->SetNRoomsY(2);
        inside.push_back({{x + 2, 102, 2}, {x + 25, 115, 1.5}});
        inside.push_back({{x + 2, 102, 11}, {x + 12, 104, 1.5}});
        across.push_back({{0, 0, 30}, {x + 5, 105, 1.5}});
        across.push_back({{0, -2000, 30}, {x + 5, 105, 7.5}});
        across.push_back({{2, 102, 8}, {x + 15, 105, 1.5}});
        x += 100;
    }
    Pairs outside = Along(30, 1.5, {100, 600, 2000});
    outside.push_back({{0, 0, 10}, {2000, 0, 1.5}});
    const Settings plain = {{"ShadowSigmaOutdoor", "0"}, {"ShadowSigmaIndoor", "0"}, {"ShadowSigmaExtWalls", "0"}};
    Loss("'itu-1238'", CreateObject<ItuR1238PropagationLossModel>(), 2160, inside);
    for (auto& pairs : {inside, across, outside}) {
        for (double mhz : {869, 2600}) {
            Settings settings = plain;
            settings.push_back({"Frequency", Hertz(mhz)});
            Loss("'hybrid-buildings'", Model("HybridBuildings", settings), mhz, pairs);
        }
        Loss("['okumura-hata','walls']", Model("OhBuildings", plain), 869, pairs);
    }
    auto model = Model("ThreeGppUma", {{"Frequency", Hertz(2120)}, {"ShadowingEnabled", "false"}});
    model->SetAttribute("ChannelConditionModel", PointerValue(Make<ChannelConditionModel>("BuildingsChannelConditionModel")));
    Pairs past;
    for (Vector place : std::vector<Vector>{{15, 90, 1.5}, {15, 130, 1.5}, {90, 130, 1.5}, {15, 900, 1.5}}) {
        past.push_back({{15, 0, 25}, place});
    }
    Loss("{kind='3gpp-uma',line_of_sight='buildings',shadowing=false}", model, 2120, past);
}

static void Antennas() {
    const std::vector<std::tuple<string, string, Settings>> antennas = {
        {"'isotropic'", "Isotropic", {}},
        {"'cosine'", "Cosine", {}},
        {"{kind='cosine',beamwidth=65,vertical_beamwidth=30,azimuth=120,gain_db=14}", "Cosine",
         {{"HorizontalBeamwidth", "65"}, {"VerticalBeamwidth", "30"}, {"Orientation", "120"}, {"MaxGain", "14"}}},
        {"'parabolic'", "Parabolic", {}},
        {"{kind='parabolic',beamwidth=70,azimuth=-150,max_attenuation_db=25}", "Parabolic",
         {{"Beamwidth", "70"}, {"Orientation", "-150"}, {"MaxAttenuation", "25"}}},
        {"'3gpp'", "ThreeGpp", {}},
    };
    for (auto& [spelling, name, settings] : antennas) {
        auto antenna = Make<AntennaModel>(name + "AntennaModel", settings);
        for (Vector to : std::vector<Vector>{{10, 0, 0}, {10, 6, -1}, {1, 10, 4}, {-5, 9, -3}, {-10, 3, 0}, {-8, -7, 2}, {4, -3, -9}}) {
            Print("antenna", spelling, 2120, {}, to, antenna->GetGainDb(Angles(to)));
        }
    }
}

int main() {
    // OhBuildings takes its frequency from here.
    Config::SetDefault("ns3::OkumuraHataPropagationLossModel::Frequency", StringValue(Hertz(869)));
    SimpleModels();
    HataModels();
    StreetModels();
    ThreeGppModels();
    BuildingModels();
    Antennas();
}
